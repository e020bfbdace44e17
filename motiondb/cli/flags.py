"""Groups of flags that several commands take. A command names a group as one parameter, and gets one value."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from motiondb.cli import queries, shared
from motiondb.cli.output import Destination
from motiondb.cli.shared import option
from motiondb.present.options import parsed


def _saveable(path: Path | None) -> Path | None:
    if path is not None:
        from motiondb.present.tables import check_path

        check_path(path)
    return path


# Each flag's type, its declaration and, unless that is None, its default.
_FLAGS: dict[str, tuple[Any, ...]] = {
    "query": (list[Path], typer.Argument(metavar="[QUERY]...", help="Recordings, or folders of them.")),
    "recording": (Path, typer.Argument(metavar="[QUERY]", help="A recording.", show_default=False)),
    "id": (str, option("--id", "ID", "A stored motion in place of QUERY. It is left out of the answer.")),
    "emg": (Path, option("--emg", "FILE", "The trial's EMG, where it is in a file of its own.")),
    "start": (float, option("--start", "SECONDS", "Use QUERY from this time on.")),
    "end": (float, option("--end", "SECONDS", "Use QUERY up to this time.")),
    "kind": (str, option("--kind", "KIND", "mocap, emg or signals, for a file that does not say.")),
    "rate": (float, option("--rate", "HZ", "The sampling rate, for a file that does not say.")),
    "channels": (str, option("--channels", "NAMES", "The columns that are EMG, with commas between.")),
    "names": (str, option("--names", "NAMES", "Names for a table that has none, with commas between.")),
    "unit": (str, option("--unit", "UNIT", "The unit, for a file that does not say.")),
    "skeleton": (Path, option("--skeleton", "ASF", "The skeleton of an AMC file, if it is not beside it.")),
    "person": (str, option("--person", "N", "One of a file's people, by name or number. The main one is 0.")),
    "animation": (str, option("--animation", "NAME", "One of a file's animations, by name or number from 0.")),
    "sheet": (str, option("--sheet", "NAME", "One of a workbook's sheets, by name or number from 0.")),
    "k": (int, option("-k", "N", "How many hits: 5 by default.")),
    "where": (list[str], shared.WHERE),
    "using": (str, option("--using", "STREAMS", 'Such as emg, or with weights: "mocap=1,emg=3".')),
    "parts": (str, option("--parts", "NAMES", 'Compare only these, such as "right arm" or "LKNE,LANK".')),
    "mirror": (bool, typer.Option("--mirror", help="Also match with left and right exchanged."), False),
    "by": (str, option("--by", "WHAT", "What is to be alike: action (the default), manner, label or a field.")),
    "field": (str, option("--field", "NAME", "A field of the metadata, in place of the label.")),
    "radius": (float, option("--radius", "DISTANCE", "All hits as near as this, or at most -k of them.")),
    "rerank": (bool, typer.Option("--rerank/--no-rerank", help="Align the best candidates in time."), True),
    "encoder": (str, option("--encoder", "NAME", "fuzzy (the default) or classic.")),
    "clusters": (int, option("--clusters", "C", "The number of clusters. A signature has 2C numbers.")),
    "encoder_option": (list[str], option("--encoder-option", "NAME=VALUE", "Such as window=0.15. Repeatable.")),
    "scheduler": (str, shared.SCHEDULER),
    "partial": (bool, typer.Option("--partial", help="On a cluster, do without the shards that are missing."), False),
    "plot": (Path, shared.PLOT),
    "as_json": (bool, shared.JSON, False),
    "output": (Path, typer.Option(metavar="FILE", help="Save the table as .csv or .xlsx.", callback=_saveable)),
    "landmarks": (Path, shared.LANDMARKS),
}
_READING = ("kind", "rate", "channels", "names", "unit", "skeleton", "person", "animation", "sheet")


class Group:
    """``build`` gets the flags that were given, by name."""

    def __init__(self, *names: str, build: Callable[..., Any] = dict) -> None:
        self.flags, self.build = {name: _parameter(name, *_FLAGS[name]) for name in names}, build


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Add a command, in which each parameter that is annotated with a ``Group`` stands for that group's flags."""
    declared = inspect.signature(function).parameters
    groups = {n: g for n, p in declared.items() for g in getattr(p.annotation, "__metadata__", ()) if type(g) is Group}

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            given = {
                n: value for n, flag in group.flags.items() if (value := arguments.pop(n)) not in (flag.default, [])
            }
            arguments[name] = group.build(**parsed(given))
        function(**arguments)

    parameters = [each for n, p in declared.items() for each in (groups[n].flags.values() if n in groups else [p])]
    vars(run)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return shared.app.command(function.__name__.rstrip("_"))(run)


def _parameter(name: str, kind: Any, declaration: Any, default: Any = None) -> inspect.Parameter:
    annotation = Annotated[kind | None if default is None else kind, declaration]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _encoding(encoder_option: list[str] | None = None, landmarks: Path | None = None, **named: Any) -> dict[str, Any]:
    mapping = {"landmarks": shared.mapping(landmarks)} if landmarks else {}
    return {**named, "encoder_options": shared.named_values(encoder_option, "--encoder-option") | mapping}


Options = dict[str, Any]
Reading = Annotated[Options, Group(*_READING)]  # Of ``motiondb.read``.
PairReading = Annotated[Options, Group("emg", *_READING)]
Queries = Annotated[queries.Queries, Group("query", "id", "emg", "start", "end", *_READING, build=queries.Queries)]
# Gives the one query, as the verbs of the database that it is called with take it.
Query = Annotated[Callable[[Any], Any], Group("recording", "id", "emg", "start", "end", *_READING, build=queries.one)]
Listing = Annotated[Options, Group("scheduler", "partial", "plot")]
Out = Annotated[Destination, Group("as_json", "output", build=Destination)]
Encoding = Annotated[Options, Group("encoder", "clusters", "encoder_option", "landmarks", build=_encoding)]
