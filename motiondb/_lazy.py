"""Late imports, which keep ``import motiondb`` and the command line quick to start."""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

from motiondb.errors import MissingExtraError


def exports(package: str, names: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module ``__getattr__`` that imports submodules, and the ``names`` each one holds, on first use."""
    homes = {name: f".{module}" for module, held in names.items() for name in held}

    def lookup(name: str) -> Any:
        if name in homes:
            value = getattr(importlib.import_module(homes[name], package), name)
            setattr(sys.modules[package], name, value)
            return value
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return lookup


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the {extra!r} extra. "
            f'Run pip install ".[{extra}]" in the motiondb source folder, or pip install "motiondb[{extra}] @ URL" '
            "with the git URL or the wheel that it was installed from."
        ) from error
