"""Lazy and optional imports, which keep ``import motiondb`` and the command line quick to start."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

from motiondb.errors import MissingExtraError


def lazy_exports(package: str, names: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """Build a package's ``__getattr__`` (PEP 562), which imports its names and its submodules on first use.

    ``names`` maps each submodule, relative to ``package``, to the names that the package exports from it.
    """
    module_by_name = {name: f".{module}" for module, exported in names.items() for name in exported}

    def lookup(name: str) -> Any:
        if name in module_by_name:
            value = getattr(importlib.import_module(module_by_name[name], package), name)
            setattr(sys.modules[package], name, value)  # Later uses find it without this function.
            return value
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return lookup


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise a ``MissingExtraError`` that says how to install its ``extra``."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the {extra!r} extra. "
            f'Run pip install ".[{extra}]" in the motiondb source folder, or pip install "motiondb[{extra}] @ URL" '
            "with the git URL or the wheel that it was installed from."
        ) from error
