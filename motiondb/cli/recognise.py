"""Commands for EMG recognisers, and the map of a database."""

from pathlib import Path
from typing import Annotated, Any

import typer

import motiondb
from motiondb.cli import flags, output, results, shared
from motiondb.cli.shared import app, option


@app.command()
def train(
    database: shared.DatabasePath,
    name: Annotated[str, typer.Argument(metavar="NAME", help="What to keep it as. It replaces one of that name.")],
    classifier: Annotated[
        str | None, option("--classifier", "NAME", "lda (the default), svm, mlp, mlp2, dbn, bayes, nearest or fisher.")
    ] = None,
    options: Annotated[
        list[str] | None, option("--option", "NAME=VALUE", "Such as kernel=linear or tune=true. Repeatable.")
    ] = None,
    features: Annotated[
        str | None, option("--features", "SET", "td (the default), a sum such as rms+ar6, or strides.")
    ] = None,
    window: Annotated[float | None, option("--window", "SECONDS", "The length of a window: 0.2.")] = None,
    step: Annotated[float | None, option("--step", "SECONDS", "From one window to the next: its length.")] = None,
    mains: Annotated[float | None, option("--mains", "HZ", "Remove hum at this frequency.")] = None,
    rate: Annotated[float | None, option("--rate", "HZ", "Bring faster trials down to this rate.")] = None,
    settings: Annotated[
        list[str] | None, option("--set", "NAME=VALUE", "Any other setting, such as band=null or eigenmaps=5.")
    ] = None,
    where: shared.Filters = None,
    as_json: shared.Json = False,
) -> None:
    """Train an EMG recogniser, and keep it in the database."""
    named = {"classifier": classifier, "features": features, "window": window, "step": step}
    named |= {"mains": mains, "rate": rate}
    given: dict[str, Any] = {flag: value for flag, value in named.items() if value is not None}
    given |= {"options": shared.named_values(options, "--option"), **shared.named_values(settings, "--set")}
    with shared.existing(database) as db:
        recogniser = motiondb.learn.train(db, **{**given, "where": shared.where(where)})
        recogniser.save(db, name)
    if as_json:
        return output.as_json(_describe(name, recogniser))
    output.say(f"Kept {name}: {recogniser!r}")
    output.note(f"Test it with `motiondb evaluate {database} --recogniser {name}`.")


@flags.command
def recognisers(
    database: shared.DatabasePath,
    forget: Annotated[str | None, option("--forget", "NAME", "Remove this one first.")] = None,
    *,
    out: flags.Out,
) -> None:
    """List the kept EMG recognisers."""
    with shared.existing(database) as db:
        if forget is not None:
            motiondb.learn.forget(db, forget)
        kept = [_describe(name, motiondb.learn.load(db, name)) for name in motiondb.learn.recognisers(db)]
    if not kept:
        output.note(f"{database} has no recogniser. `motiondb train` makes one.")
    headings = ["name", "classifier", "features", "window", "labels"]
    rows = [[{**facts, **facts["settings"]}[heading] for heading in headings] for facts in kept]
    out.give(kept, lambda: output.table(headings, rows))


@flags.command
def map_(
    database: shared.DatabasePath,
    plot: shared.Plot = None,
    where: shared.Filters = None,
    *,
    out: flags.Out,
) -> None:
    """Lay the motions out in two dimensions."""
    with shared.existing(database) as db:
        ids, places = motiondb.learn.map_motions(db, where=shared.where(where))
        label_of = {entry.id: entry.label for entry in db.entries(shared.where(where))}
        if plot:
            motiondb.plot.map_motions(db, ids, places, plot)
    if not ids:
        output.note("There is no motion to map.")
    labels = [label_of.get(id) for id in ids]
    if plot:
        output.note(f"Drew {output.counted(len(ids), 'motion')} in {plot}.")
    headings, rows = ["id", "label", "x", "y"], list(zip(ids, labels, *places.T.tolist(), strict=True))
    out.give(
        [dict(zip(headings, row, strict=True)) for row in rows], lambda: output.table(headings, [] if plot else rows)
    )


def classify(database: Path, name: str, queries: Any, windows: dict[str, Any] | None, out: Any) -> None:
    """``classify --recogniser``. ``windows`` holds the options of a decision for each window, where that is asked."""
    with shared.existing(database) as db:
        recogniser = motiondb.learn.load(db, name)
        if windows is None:
            return results.give_guesses(
                queries, queries.answers(db, lambda each: recogniser.classify(each.motion)), out
            )
        found = queries.answers(db, lambda each: recogniser.classify_windows(each.motion, **windows))

    def row(decision: Any) -> dict[str, Any]:
        facts = {name: getattr(decision, name) for name in ("start", "end", "label")}
        note = "rejected" * decision.rejected if decision.guess else "gap"
        return {**facts, "entropy": decision.guess and decision.guess.entropy, "note": note}

    rows = {name: list(map(row, decisions)) for name, decisions in found.items()}
    results.give_each(queries, found, out, "windows", ["start", "end", "label", "entropy", "note"], rows)


def evaluate(
    database: Path, name: str, hold_out: str | None, folds: int | None, where: Any, plot: Path | None, out: Any
) -> None:
    """``evaluate --recogniser``: its settings are trained afresh for each fold, so that no tested trial was seen."""
    with shared.existing(database) as db, output.progress("Testing") as progress:
        kept = motiondb.learn.load(db, name)
        scores = motiondb.learn.cross_validate(
            db, where=where or kept.where, hold_out=hold_out, folds=folds, progress=progress, **kept.settings
        )
    if plot:
        motiondb.plot.confusion(scores, plot)
    rows = [
        {"label": str(label), **{f"as {n}": count for n, count in row.items()}}
        for label, row in scores.confusion.items()
    ]
    out.give(scores, lambda: _print_scores(scores, hold_out), rows)


def _print_scores(scores: Any, hold_out: str | None) -> None:
    protocol = f"one {hold_out} held out in each" if hold_out else "of whole trials"
    output.facts(
        {
            "Tested": f"{scores.windows:,} windows in {len(scores.fold_accuracies)} folds, {protocol}",
            "Accuracy": f"{scores.accuracy:.1%} of windows, {scores.trial_accuracy:.1%} of whole trials",
            "Sensitivity": f"{scores.sensitivity:.1%}",
            "Specificity": f"{scores.specificity:.1%}",
            "Entropy when right": scores.entropy_right,
            "Entropy when wrong": scores.entropy_wrong,
        }
    )
    output.say()
    curve = [
        (f"{point.max_entropy:.2g}", f"{point.rejected:.0%}", f"{point.accuracy:.1%}") for point in scores.rejection
    ]
    output.table(["max entropy", "rejected", "accuracy"], curve)
    output.say()
    results.print_confusion(scores.confusion)


def _describe(name: str, recogniser: Any) -> dict[str, Any]:
    facts = ("labels", "channels", "rate", "settings", "where")
    return {"name": name, **{fact: getattr(recogniser, fact) for fact in facts}}
