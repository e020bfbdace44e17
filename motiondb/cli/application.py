"""The Typer application, and the list of its commands."""

from collections.abc import Callable
from typing import Annotated

import typer

import motiondb
from motiondb.cli.commands import (
    analysis,
    benchmark,
    curation,
    demo,
    import_export,
    ingest,
    inspection,
    maintenance,
    recognisers,
    search,
    serve,
)
from motiondb.cli.flag_groups import expand_flag_groups

# In the order of the help page. A command has its function's name, without a trailing underscore.
_COMMANDS: list[Callable[..., None]] = [
    demo.demo,
    ingest.ingest,
    search.search,
    search.find,
    search.classify,
    search.evaluate,
    analysis.cycles,
    analysis.angles,
    analysis.compare,
    curation.outliers,
    curation.annotate,
    curation.duplicates,
    recognisers.train,
    recognisers.recognisers,
    inspection.map_,
    inspection.inspect,
    inspection.info,
    inspection.list_,
    serve.serve,
    maintenance.update,
    maintenance.remove,
    maintenance.refit,
    maintenance.reindex,
    maintenance.prepare,
    maintenance.compact,
    maintenance.check,
    maintenance.backup,
    import_export.export,
    import_export.import_,
    import_export.signatures,
    import_export.copy,
    benchmark.bench,
]

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in _COMMANDS:
    app.command(_command.__name__.rstrip("_"))(expand_flag_groups(_command))


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(motiondb.__version__)
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Find human motions by example. Try `motiondb demo`, or `ingest` a folder and then `search` it."""
