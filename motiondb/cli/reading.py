"""The flags that supply what a file does not say, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from motiondb.cli.shared import listed, option

Reading = dict[str, Any]  # Options of ``motiondb.read``.

_FLAGS = {
    "kind": (str, "KIND", "mocap, emg or signals, for a file that does not say."),
    "rate": (float, "HZ", "The sampling rate, for a file that does not say."),
    "channels": (str, "NAMES", "The columns that are EMG, with commas between."),
    "names": (str, "NAMES", "Names for a table that has none, with commas between."),
    "unit": (str, "UNIT", "The unit, for a file that does not say."),
    "skeleton": (Path, "ASF", "The skeleton of an AMC file, if it is not beside it."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Show the flags in place of the command's keyword-only ``reading``, and pass it those that were given."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: value for name in _FLAGS if (value := arguments.pop(name)) is not None}
        command(**arguments, reading={n: listed(v) if _FLAGS[n][1] == "NAMES" else v for n, v in given.items()})

    parameters = list(inspect.signature(command).parameters.values())
    place = [each.name for each in parameters].index("reading")
    parameters[place : place + 1] = (
        parameters[place].replace(
            name=name, default=None, annotation=Annotated[kind | None, option(f"--{name}", *text)]
        )
        for name, (kind, *text) in _FLAGS.items()
    )
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
