"""The command line. Commands import what they need when they run, so that ``--help`` is quick."""

import errno
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from motiondb.cli import console
from motiondb.cli.application import app
from motiondb.errors import MotionDBError, MotionDBWarning


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit. The status is 0, or 1 after an error, or 2 if the command line is not valid.

    Parameters
    ----------
    arguments : list of str, optional
        The command and its arguments. The default is ``sys.argv[1:]``.
    """
    logger = logging.getLogger("motiondb")
    handler = console.LogHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", MotionDBWarning)
            warnings.showwarning = _print_warning
            app(arguments, prog_name="motiondb")
    except (MotionDBError, OSError) as error:
        if _is_closed_pipe(error):
            # Python flushes standard output as it exits, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        else:
            console.print_note(f"Error: {error}")
        sys.exit(1)
    finally:
        logger.removeHandler(handler)


def _print_warning(message: Warning | str, *args: object, **kwargs: object) -> None:
    console.print_note(f"Warning: {message}")


def _is_closed_pipe(error: Exception) -> bool:
    """Whether the reader of the output has gone, as ``head`` does. Windows reports that as an invalid argument."""
    is_invalid_argument = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and is_invalid_argument and not sys.stdout.isatty())
