"""Command-line parsing for the benchmark scripts."""

import argparse
from collections.abc import Callable, Mapping

from bench.report import Report


def make_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser whose help keeps the layout of ``description``, which is usually the script's docstring."""
    return argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)


def run_parts(description: str | None, name: str, parts: Mapping[str, Callable[[Report], None]]) -> None:
    """Run the parts that the command line names, or else all. Each saves its tables as ``NAME-PART.json``."""
    parser = make_parser(description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    for part in chosen:
        if part not in parts:
            parser.error(f"There is no part {part!r}. Choose from {', '.join(parts)}.")
    for part in chosen:
        parts[part](Report(f"{name}-{part}"))
