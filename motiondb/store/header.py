"""The header record: a database's settings and counters, as of one commit."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, field
from typing import Any

from motiondb.store import codec

_STORED_KEYS = {"table_set": "side"}  # The fields whose key on disk differs from their name.
_FIELD_NAMES = {key: name for name, key in _STORED_KEYS.items()}


def new_token() -> str:
    """A random identifier of 16 hexadecimal digits."""
    return secrets.token_hex(8)


def next_fit_id(fit: str | None) -> str:
    """A new identifier for a fit of the encoder, which sorts after the identifier of the last one."""
    number = int(fit[:8], 16) + 1 if fit else 1
    return f"{number:08x}{new_token()}"


@dataclass
class Header:
    """A database's settings and counters. The names and the order of the fields are part of the disk format."""

    encoder: str
    encoder_options: dict[str, Any]
    index: str  # The kind of index.
    count: int = 0  # The number of motions.
    labelled: int = 0  # How many of them have a label.
    next_row: int = 0
    commit: int = 0  # The sequence number of this commit.
    token: str = field(default_factory=new_token)  # Identifies this commit, even among copies that have diverged.
    epoch: str = field(default_factory=new_token)  # Changes when every index has to be built again.
    fit: str | None = None  # Identifies the fitted encoder.
    blocks: dict[str, int] = field(default_factory=dict)  # The length of each block of its signatures.
    fitted_for: int = 0  # The number of motions at the time of the fit.
    added_since_fit: int = 0
    uncovered_since_fit: int = 0
    removed_since_fit: int = 0
    weights: dict[str, float] | None = None  # The weight of each stream, if they were learned from the labels.
    relabelled_since_weights: int = 0
    changed_since_index: int = 0
    loading: bool = False  # Whether this commit belongs to an ingest that has more to come.
    table_set: int = 0  # Which of the two sets of ``tables.FIT_TABLES`` is in use.
    # The next fit, while it is being staged: its ``fit``, ``epoch`` and ``blocks``, the first ``row`` that has no codes
    # from it yet, and the ``next_row`` at which it is ``due``.
    staged: dict[str, Any] | None = None


def pack_header(header: Header) -> bytes:
    return codec.pack({_STORED_KEYS.get(name, name): value for name, value in vars(header).items()})


def unpack_header(raw: bytes | None) -> Header:
    return Header(**{_FIELD_NAMES.get(key, key): value for key, value in codec.unpack(raw).items()})
