"""The encoder and index that a caller asks for, and how they compare with those of a database."""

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
from motiondb.store.header import Header


@dataclass(frozen=True)
class RequestedSettings:
    """The settings that a caller asks for. Whatever is None or absent here stays as the database has it.

    Attributes
    ----------
    encoder : str or None
        The name under which the encoder is stored.
    options : dict
        Some of the encoder's options.
    index : str or None
        The kind of index.
    own : Custom or None
        The program's own encoder, if it passed an object rather than a name.
    """

    encoder: str | None
    options: dict[str, Any]
    index: str | None
    own: Custom | None

    @staticmethod
    def checked(
        encoder: object = None,
        clusters: int | None = None,
        encoder_options: Mapping[str, Any] | None = None,
        index: str | None = None,
    ) -> RequestedSettings:
        """Check these arguments of ``motiondb.open``, ``refit`` or ``reindex``."""
        if index is not None and index not in indexes.NAMES:
            raise InputError(f"There is no index {index!r}. Choose from {', '.join(indexes.NAMES)}.")
        if not isinstance(encoder_options, Mapping | None):
            raise InputError(f"encoder_options must be a dict, not {encoder_options!r}.")
        options = dict(encoder_options or {})
        if clusters is not None:
            options["clusters"] = clusters
        if encoder is None or isinstance(encoder, str):
            own = None
            name = registry.DEFAULT if encoder == "default" else encoder
        else:
            own = Custom(encoder)
            name = own.stored_name
        return RequestedSettings(name, to_json_value(options, "encoder_options"), index, own)

    def new_header(self) -> Header:
        """The header of a new database with these settings, and the defaults for the rest."""
        header = Header(encoder=registry.DEFAULT, encoder_options={}, index="auto")
        self.apply(header)
        return header

    def apply(self, header: Header) -> None:
        """Write these settings into a header. A change of encoder drops the options of the old one."""
        if self.encoder not in (None, header.encoder):
            header.encoder = self.encoder
            header.encoder_options = {}
        header.encoder_options = {**header.encoder_options, **self.options}
        header.index = self.index or header.index
        if self.encoder or self.options:
            _checked_options(header, self.own)

    def conflict(self, header: Header) -> str | None:
        """How these settings differ from a database's, and the remedy, as the rest of "The database X ..."."""
        if self.encoder not in (None, header.encoder):
            return f"uses the encoder {header.encoder!r}, not {self.encoder!r}. Leave that out, or switch with refit"
        stored = _checked_options(header, self.own) if self.options else {}
        for name, value in self.options.items():
            if stored.get(name) != value:
                return f"has {name}={stored.get(name)!r}, not {value!r}. Leave that out, or change it with refit"
        if self.index not in (None, header.index):
            return f"uses the index {header.index!r}, not {self.index!r}. Leave that out, or switch with reindex"
        return None


def _checked_options(header: Header, own: Custom | None) -> dict[str, Any]:
    """All options of the header's encoder, with their defaults. Raises where they are not valid."""
    if not header.encoder.startswith(PREFIX):
        encoder: Any = registry.create(header.encoder, header.encoder_options)  # Each built-in one is a dataclass.
        return to_json_value(dataclasses.asdict(encoder), "encoder_options")
    if header.encoder_options:
        raise InputError("clusters and encoder_options are for the built-in encoders. Set them on your own object.")
    if own is None:
        raise InputError(f"To use the encoder {header.encoder!r}, pass the object itself as encoder=.")
    return {}
