"""The command line. Commands import what they need when they run, so that ``--help`` is quick."""

import errno
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from motiondb.cli import output
from motiondb.cli.shared import app
from motiondb.errors import MotionDBError, MotionDBWarning

_COMMANDS = (
    "demo",
    "loading",
    "searching",
    "comparing",
    "curating",
    "recognise",
    "browsing",
    "serving",
    "upkeep",
    "exchange",
    "benchmark",
)
_MODULES = [importlib.import_module(f"motiondb.cli.{name}").__name__ for name in _COMMANDS]
app.registered_commands.sort(key=lambda command: _MODULES.index(command.callback.__module__))  # For the help page.


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument."""
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and is_invalid and not sys.stdout.isatty())


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit: with 0, with 1 after a user's error, or with 2 after a misspelt command line."""
    logger, handler = logging.getLogger("motiondb"), output.Notices()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", MotionDBWarning)
            warnings.showwarning = lambda message, *_, **__: output.note(f"Warning: {message}")
            app(arguments, prog_name="motiondb")
    except (MotionDBError, OSError) as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        else:
            output.note(f"Error: {error}")
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
