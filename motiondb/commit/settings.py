"""A caller's choice of encoder and index."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from motiondb import index as indexes
from motiondb.errors import InputError
from motiondb.signatures import registry
from motiondb.signatures.custom import PREFIX, Custom
from motiondb.store.entries import to_json_value
from motiondb.store.tables import Header


@dataclass(frozen=True)
class Choice:
    """What is None or absent here stays as the database has it."""

    encoder: str | None
    options: dict[str, Any]
    index: str | None
    own: Custom | None

    @staticmethod
    def of(
        encoder: Any = None,
        clusters: int | None = None,
        encoder_options: Mapping[str, Any] | None = None,
        index: str | None = None,
    ) -> Choice:
        if index is not None and index not in indexes.NAMES:
            raise InputError(f"There is no index {index!r}. Choose from {', '.join(indexes.NAMES)}.")
        if not isinstance(encoder_options, Mapping | None):
            raise InputError(f"encoder_options must be a dict, not {encoder_options!r}.")
        options = {**(encoder_options or {}), **({} if clusters is None else {"clusters": clusters})}
        own = None if isinstance(encoder, str | None) else Custom(encoder)
        name = own.stored_name if own else registry.DEFAULT if encoder == "default" else encoder
        return Choice(name, to_json_value(options, "encoder_options"), index, own)

    def new_header(self) -> Header:
        header = Header(registry.DEFAULT, {}, "auto")
        self.apply(header)
        return header

    def apply(self, header: Header) -> None:
        if self.encoder not in (None, header.encoder):
            header.encoder, header.encoder_options = self.encoder, {}
        header.encoder_options = {**header.encoder_options, **self.options}
        header.index = self.index or header.index
        if self.encoder or self.options:
            _all_options(header, self.own)

    def conflict(self, header: Header) -> str | None:
        """How this choice differs from the database, and what would change that."""
        if self.encoder not in (None, header.encoder):
            return f"uses the encoder {header.encoder!r}, not {self.encoder!r}. Leave that out, or switch with refit"
        options = _all_options(header, self.own) if self.options else {}
        for name, value in self.options.items():
            if options.get(name) != value:
                return f"has {name}={options.get(name)!r}, not {value!r}. Leave that out, or change it with refit"
        if self.index not in (None, header.index):
            return f"uses the index {header.index!r}, not {self.index!r}. Leave that out, or switch with reindex"
        return None


def _all_options(header: Header, own: Custom | None) -> dict[str, Any]:
    """The encoder's options with their defaults. Raises where they are not valid."""
    if not header.encoder.startswith(PREFIX):
        encoder: Any = registry.create(header.encoder, header.encoder_options)
        return to_json_value(dataclasses.asdict(encoder), "encoder_options")
    if header.encoder_options:
        raise InputError("clusters and encoder_options are for the built-in encoders. Set them on your own object.")
    if own is None:
        raise InputError(f"To use the encoder {header.encoder!r}, pass the object itself as encoder=.")
    return {}
