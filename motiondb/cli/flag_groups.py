"""Groups of flags that several commands take.

Typer makes one flag of each parameter. Here a command can declare one parameter, annotated with a ``FlagGroup``, that
stands for several flags. It then receives one value, which is built from those of them that the user gave.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from motiondb.cli import flags, queries
from motiondb.cli.console import Destination
from motiondb.cli.flags import option
from motiondb.present.options import parse_options


def _check_table_path(path: Path | None) -> Path | None:
    """Fail before the command's work if the table could not be saved."""
    if path is not None:
        from motiondb.present.tables import check_path

        check_path(path)
    return path


def _flag(name: str, value_type: Any, declaration: Any, default: bool | None = None) -> inspect.Parameter:
    """Make the parameter that declares one flag to Typer."""
    annotation = Annotated[value_type | None if default is None else value_type, declaration]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


# Each is named as the argument of the Python function that receives it.
_FLAGS = [
    # The query
    _flag("query", list[Path], typer.Argument(metavar="[QUERY]...", help="Recordings, or folders of them.")),
    _flag("recording", Path, typer.Argument(metavar="[QUERY]", help="A recording.", show_default=False)),
    _flag("id", str, option("--id", "ID", "A stored motion in place of QUERY. It is left out of the results.")),
    _flag("start", float, option("--start", "SECONDS", "Use QUERY from this time on.")),
    _flag("end", float, option("--end", "SECONDS", "Use QUERY up to this time.")),
    # Reading a file
    _flag("emg", Path, option("--emg", "FILE", "The trial's EMG, if it is in a separate file.")),
    _flag("kind", str, option("--kind", "KIND", "mocap, emg or signals, if the file does not say.")),
    _flag("rate", float, option("--rate", "HZ", "The sampling rate, if the file does not say.")),
    _flag("channels", str, option("--channels", "NAMES", "The columns that are EMG, separated by commas.")),
    _flag("names", str, option("--names", "NAMES", "Column names for a table that has none, separated by commas.")),
    _flag("unit", str, option("--unit", "UNIT", "The unit, if the file does not say.")),
    _flag("skeleton", Path, option("--skeleton", "ASF", "The skeleton of an AMC file, if it is not beside it.")),
    _flag("person", str, option("--person", "N", "One of a file's people, by name or number. The main one is 0.")),
    _flag("animation", str, option("--animation", "NAME", "One of a file's animations, by name or number from 0.")),
    _flag("sheet", str, option("--sheet", "NAME", "One of a workbook's sheets, by name or number from 0.")),
    # Searching
    _flag("k", int, option("-k", "N", "The number of hits. Default: 5.")),
    _flag("where", list[str], flags.WHERE),
    _flag("using", str, option("--using", "STREAMS", 'The streams to compare, such as emg, or "mocap=1,emg=3".')),
    _flag("parts", str, option("--parts", "NAMES", 'Compare only these, such as "right arm" or "LKNE,LANK".')),
    _flag("mirror", bool, typer.Option("--mirror", help="Also match with left and right exchanged."), False),
    _flag("by", str, option("--by", "WHAT", "What should be similar: action (the default), manner, label or a field.")),
    _flag("field", str, option("--field", "NAME", "A field of the metadata, in place of the label.")),
    _flag("radius", float, option("--radius", "DISTANCE", "All hits within this distance, or at most -k of them.")),
    _flag("rerank", bool, typer.Option("--rerank/--no-rerank", help="Re-rank by dynamic time warping."), True),
    # Encoding
    _flag("encoder", str, option("--encoder", "NAME", "fuzzy (the default) or classic.")),
    _flag("clusters", int, option("--clusters", "C", "The number of clusters. A signature has 2C numbers.")),
    _flag("encoder_option", list[str], option("--encoder-option", "NAME=VALUE", "Such as window=0.15. Repeatable.")),
    _flag("landmarks", Path, flags.LANDMARKS),
    # The output
    _flag("as_json", bool, flags.JSON, False),
    _flag(
        "output",
        Path,
        typer.Option(metavar="FILE", help="Save the table as .csv or .xlsx.", callback=_check_table_path),
    ),
]
_FLAGS_BY_NAME = {flag.name: flag for flag in _FLAGS}
_READ_FLAGS = ("kind", "rate", "channels", "names", "unit", "skeleton", "person", "animation", "sheet")
_QUERY_FLAGS = ("id", "emg", "start", "end", *_READ_FLAGS)


class FlagGroup:
    """Some flags, by name. ``build`` is called with those that the user gave, parsed, as keyword arguments."""

    def __init__(self, *names: str, build: Callable[..., object] = dict) -> None:
        self.parameters = [_FLAGS_BY_NAME[name] for name in names]
        self._build = build

    def build_value(self, arguments: Mapping[str, Any]) -> object:
        """Build the group's value from the values of all of a command's flags."""
        given = {}
        for flag in self.parameters:
            if arguments[flag.name] not in (flag.default, []):
                given[flag.name] = arguments[flag.name]
        return self._build(**parse_options(given))


def expand_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer sees the flags of each ``FlagGroup`` in place of the group's one parameter."""
    declared = inspect.signature(command, eval_str=True).parameters
    groups = {name: _flag_group_of(parameter) for name, parameter in declared.items()}

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        command(**{name: group.build_value(arguments) if group else arguments[name] for name, group in groups.items()})

    expanded: list[inspect.Parameter] = []
    for name, group in groups.items():
        expanded += group.parameters if group else [declared[name].replace(kind=inspect.Parameter.KEYWORD_ONLY)]
    run.__signature__ = inspect.Signature(expanded)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in expanded}
    return run


def _flag_group_of(parameter: inspect.Parameter) -> FlagGroup | None:
    metadata = getattr(parameter.annotation, "__metadata__", ())
    return next((item for item in metadata if isinstance(item, FlagGroup)), None)


def _build_encoder_settings(
    encoder_option: list[str] | None = None, landmarks: Path | None = None, **settings: Any
) -> dict[str, Any]:
    """Gather the flags into the arguments of ``motiondb.open`` and ``Database.refit``."""
    encoder_options = flags.parse_named_values(encoder_option, "--encoder-option")
    if landmarks:
        encoder_options["landmarks"] = flags.read_landmarks(landmarks)
    return {**settings, "encoder_options": encoder_options}


Options = dict[str, Any]  # Keyword arguments for a Python function.
ReadOptions = Annotated[Options, FlagGroup(*_READ_FLAGS)]  # For ``motiondb.read``.
ReadOptionsWithEmg = Annotated[Options, FlagGroup("emg", *_READ_FLAGS)]
EncoderSettings = Annotated[
    Options, FlagGroup("encoder", "clusters", "encoder_option", "landmarks", build=_build_encoder_settings)
]
ManyQueries = Annotated[queries.Queries, FlagGroup("query", *_QUERY_FLAGS, build=queries.Queries)]
OneQuery = Annotated[queries.QueryArgument, FlagGroup("recording", *_QUERY_FLAGS, build=queries.single_query)]
Output = Annotated[Destination, FlagGroup("as_json", "output", build=Destination)]
