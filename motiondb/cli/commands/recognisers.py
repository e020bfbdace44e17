"""The commands that train and list EMG recognisers, and the work of ``classify`` and ``evaluate`` with one."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import motiondb
from motiondb.cli import console, flags, result_tables
from motiondb.cli.databases import open_local
from motiondb.cli.flag_groups import Output
from motiondb.cli.flags import option
from motiondb.present import options

if TYPE_CHECKING:
    from motiondb.cli.queries import Queries
    from motiondb.collection.filters.evaluation import Where
    from motiondb.learn.recogniser import Recogniser
    from motiondb.learn.scores import Scores
    from motiondb.learn.streaming import Decision
    from motiondb.tabular import Row


def train(
    database: flags.DatabasePath,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name to save it as. It replaces one of that name.")],
    classifier: Annotated[
        str | None, option("--classifier", "NAME", "lda (the default), svm, mlp, mlp2, dbn, bayes, nearest or fisher.")
    ] = None,
    classifier_options: Annotated[
        list[str] | None, option("--option", "NAME=VALUE", "Such as kernel=linear or tune=true. Repeatable.")
    ] = None,
    features: Annotated[
        str | None, option("--features", "SET", "td (the default), a combination such as rms+ar6, or strides.")
    ] = None,
    window: Annotated[float | None, option("--window", "SECONDS", "The length of a window. Default: 0.2.")] = None,
    step: Annotated[
        float | None, option("--step", "SECONDS", "The increment between windows. Default: their length.")
    ] = None,
    mains: Annotated[float | None, option("--mains", "HZ", "Remove mains interference at this frequency.")] = None,
    rate: Annotated[float | None, option("--rate", "HZ", "Downsample faster trials to this rate.")] = None,
    other_settings: Annotated[
        list[str] | None, option("--set", "NAME=VALUE", "Any other setting, such as band=null or eigenmaps=5.")
    ] = None,
    where: flags.Conditions = None,
    as_json: flags.Json = False,
) -> None:
    """Train an EMG recogniser, and save it in the database."""
    flag_values = {
        "classifier": classifier,
        "features": features,
        "window": window,
        "step": step,
        "mains": mains,
        "rate": rate,
    }
    settings: dict[str, Any] = {setting: value for setting, value in flag_values.items() if value is not None}
    settings["options"] = flags.parse_named_values(classifier_options, "--option")
    settings |= flags.parse_named_values(other_settings, "--set")
    with open_local(database) as db:
        settings["where"] = options.parse_filter(where)
        recogniser = motiondb.learn.train(db, **settings)
        recogniser.save(db, name)
    console.print_outcome(f"Kept {name}: {recogniser!r}", _describe(name, recogniser), as_json)
    if not as_json:
        console.print_note(f"Test it with `motiondb evaluate {database} --recogniser {name}`.")


def recognisers(
    database: flags.DatabasePath,
    forget: Annotated[str | None, option("--forget", "NAME", "Remove this one first.")] = None,
    *,
    out: Output,
) -> None:
    """List the saved EMG recognisers."""
    from motiondb.learn.recogniser import load_all

    with open_local(database) as db:
        if forget is not None:
            motiondb.learn.forget(db, forget)
        descriptions = [_describe(name, recogniser) for name, recogniser in load_all(db).items()]
    if not descriptions:
        console.print_note(f"{database} has no recogniser. `motiondb train` makes one.")
    rows = [description | description["settings"] for description in descriptions]
    columns = ["name", "classifier", "features", "window", "labels"]
    out.write(descriptions, lambda: result_tables.print_rows(columns, rows))


def classify_trials(database: Path, name: str, queries: Queries, out: Output) -> None:
    """Run ``classify --recogniser``, which gives one guess for each recording."""
    with open_local(database) as db:
        recogniser = motiondb.learn.load(db, name)
        guesses = queries.answer_each(db, lambda _, example: recogniser.classify(example.motion))
    result_tables.write_guesses(queries, guesses, out)


def classify_windows(
    database: Path, name: str, queries: Queries, out: Output, *, max_entropy: float | None, votes: int
) -> None:
    """Run ``classify --recogniser --windows``, which gives a decision for each window."""
    with open_local(database) as db:
        recogniser = motiondb.learn.load(db, name)
        decisions_by_query = queries.answer_each(
            db, lambda _, example: recogniser.classify_windows(example.motion, max_entropy=max_entropy, votes=votes)
        )
    rows = {query: list(map(_decision_row, decisions)) for query, decisions in decisions_by_query.items()}
    columns = ["start", "end", "label", "entropy", "note"]
    result_tables.write_result_lists(
        queries, decisions_by_query, out, json_key="windows", columns=columns, printed_rows=rows
    )


def cross_validate(
    database: Path,
    name: str,
    out: Output,
    *,
    hold_out: str | None,
    folds: int | None,
    where: Where | None,
    plot: Path | None,
) -> None:
    """Run ``evaluate --recogniser``. Its settings are trained again in each fold, so no test trial has been seen."""
    with open_local(database) as db, console.progress_bar("Testing") as progress:
        saved = motiondb.learn.load(db, name)
        scores = motiondb.learn.cross_validate(
            db, where=where or saved.where, hold_out=hold_out, folds=folds, progress=progress, **saved.settings
        )
    if plot:
        motiondb.plot.confusion(scores, plot)
    rows = []
    for label, counts in scores.confusion.items():
        rows.append({"label": str(label), **{f"as {predicted}": count for predicted, count in counts.items()}})
    out.write(scores, lambda: _print_scores(scores, hold_out), rows)


def _decision_row(decision: Decision) -> Row:
    row: Row = {"start": decision.start, "end": decision.end, "label": decision.label}
    if decision.guess is None:
        return row | {"entropy": None, "note": "gap"}
    return row | {"entropy": decision.guess.entropy, "note": "rejected" if decision.rejected else ""}


def _print_scores(scores: Scores, hold_out: str | None) -> None:
    protocol = f"one {hold_out} held out in each" if hold_out else "of whole trials"
    console.print_fields(
        {
            "Tested": f"{scores.windows:,} windows in {len(scores.fold_accuracies)} folds, {protocol}",
            "Accuracy": f"{scores.accuracy:.1%} of windows, {scores.trial_accuracy:.1%} of whole trials",
            "Sensitivity": f"{scores.sensitivity:.1%}",
            "Specificity": f"{scores.specificity:.1%}",
            "Entropy when right": scores.entropy_right,
            "Entropy when wrong": scores.entropy_wrong,
        }
    )
    console.print_line()
    rejection_curve = [
        (f"{point.max_entropy:.2g}", f"{point.rejected:.0%}", f"{point.accuracy:.1%}") for point in scores.rejection
    ]
    console.print_table(["max entropy", "rejected", "accuracy"], rejection_curve)
    console.print_line()
    result_tables.print_confusion(scores.confusion)


def _describe(name: str, recogniser: Recogniser) -> dict[str, Any]:
    return {
        "name": name,
        "labels": recogniser.labels,
        "channels": recogniser.channels,
        "rate": recogniser.rate,
        "settings": recogniser.settings,
        "where": recogniser.where,
    }
