"""The built-in encoders, by name.

A database stores the name of its encoder. Only the modules listed here are ever imported because of such a name.
"""

import dataclasses
import importlib
from collections.abc import Mapping
from typing import Any

from motiondb.errors import InputError
from motiondb.signatures.base import Encoder

DEFAULT = "fuzzy"
_CLASSES = {"fuzzy": ("fuzzy.encoder", "Fuzzy"), "classic": ("classic", "Classic")}  # Each with its module.
NAMES = tuple(_CLASSES)


def create(name: str, options: Mapping[str, Any]) -> Encoder:
    """Create the encoder called ``name``. Raises ``InputError`` for an unknown name or option."""
    if name not in NAMES:
        raise InputError(f"There is no encoder {name!r}. Choose from {', '.join(NAMES)}.")
    module, class_name = _CLASSES[name]
    encoder_class = getattr(importlib.import_module(f"motiondb.signatures.{module}"), class_name)
    known = [field.name for field in dataclasses.fields(encoder_class)]
    if unknown := [option for option in options if option not in known]:
        raise InputError(f"The {name} encoder has no option {unknown[0]!r}. It has {', '.join(known)}.")
    return encoder_class(**options)
