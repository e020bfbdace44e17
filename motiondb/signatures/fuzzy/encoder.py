"""The default encoder: how much of a motion's early and late moments falls in each fuzzy cluster."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from motiondb.body import LANDMARKS, mirror, select
from motiondb.body.recognition import may_be_flat
from motiondb.body.standard import LIMB_BASE
from motiondb.body.systems import UserMapping, frozen_mapping, mapping_for
from motiondb.errors import InputError, MismatchError, listing
from motiondb.motion import STREAMS, Motion, Stream, match_keys, whole_number
from motiondb.signatures.base import Block, Codes, Encoder, FrameEmbeddings, Model
from motiondb.signatures.fuzzy import dead, excerpts
from motiondb.signatures.fuzzy.codebook import Codebook
from motiondb.signatures.fuzzy.columns import Columns, sort_into_kinds
from motiondb.signatures.fuzzy.filmed import video_track
from motiondb.signatures.fuzzy.first_release import OldReading
from motiondb.signatures.fuzzy.frame_embeddings import Tracer
from motiondb.signatures.fuzzy.tracks import BODIES, Track, make_track, stream_of

Prepared = tuple[Track, ...]

_FEWEST_CLUSTERS, _MOST_CLUSTERS = 16, 128
_MOST_NAME_LISTS = 32
_MOST_FORMS = 1024


class Fitted(NamedTuple):
    """A block's fit."""

    codebook: Codebook
    tracer: Tracer
    name_lists: list[list[str]]  # The point or channel names of its recordings, by which parts can be asked for.
    kept: list[dict[str, Any]]  # Packed excerpts.

    @staticmethod
    def on(columns: Columns, sample: Sequence[Track], clusters: int, seed: int) -> Fitted:
        codebook = Codebook.fit(columns, sample, clusters, seed)
        return Fitted(codebook, Tracer.fit(codebook.columns, sample), [], [])

    def keeping(self, tracks: Sequence[Track], sample: Sequence[Track]) -> Fitted:
        name_lists = [list(names) for names in dict.fromkeys(track.names for track in tracks)]
        return self._replace(name_lists=name_lists[:_MOST_NAME_LISTS], kept=excerpts.pack(sample))


@dataclass(frozen=True)
class Fuzzy(Encoder):
    """The default encoder. With ``clusters=c`` a signature has 2c numbers; otherwise c follows the collection's size.

    ``landmarks`` maps landmarks to point names, for a skeleton that is not recognised.

    >>> import numpy as np
    >>> from motiondb.motion import Stream
    >>> encoder = Fuzzy(clusters=8)
    >>> prepared = encoder.prepare(Motion(signals=Stream(np.sin(np.arange(200) / 20), rate=100, names=["knee"])))
    >>> encoder.fit([prepared], total=1).encode(prepared)["signals"].signature.shape
    (16,)
    """

    name: ClassVar[str] = "fuzzy"
    shortest_query: ClassVar[float] = 0.1

    clusters: int | None = None
    seed: int = 0
    landmarks: UserMapping | None = None

    def __post_init__(self) -> None:
        if self.clusters is not None:
            whole_number(self.clusters, "clusters")
        whole_number(self.seed, "seed", least=0)
        frozen_mapping(self.landmarks)

    def prepare(self, motion: Motion) -> Prepared:
        if motion.mocap and motion.emg is motion.signals is None:
            tracks = [self._track("mocap", motion.mocap)]
        else:
            tracks = [self._track(name, stream) for name, stream in dead.living(motion).items()]
        if prepared := tuple(filter(None, tracks)):
            return prepared
        raise InputError("The recording is all gaps: no point or channel has a value. Check how it was exported.")

    def notes(self, motion: Motion) -> list[str]:
        return dead.notes(motion)

    def mirrored(self, motion: Motion) -> Motion:
        return mirror(motion, mapping_for(motion.mocap.names, self.landmarks) if motion.mocap else None)

    def fit(self, prepared: Sequence[Prepared], total: int) -> FuzzyModel:
        kinds = sort_into_kinds([track for tracks in prepared for track in tracks])
        kinds.sort(key=lambda kind: STREAMS.index(stream_of(kind[0].kind)))
        samples = [excerpts.for_fitting(tracks, self.seed) for _, tracks in kinds]
        counts = self._cluster_counts([len(sample) * max(total / len(prepared), 1) for sample in samples])
        blocks: dict[str, Fitted] = {}
        for (columns, tracks), sample, clusters in zip(kinds, samples, counts, strict=True):
            earlier = sum(fitted.codebook.columns.kind == columns.kind for fitted in blocks.values())
            name = f"{columns.kind}-{earlier + 1}" if earlier else columns.kind
            blocks[name] = Fitted.on(columns, sample, clusters, self.seed).keeping(tracks, sample)
        return FuzzyModel(self, blocks)

    def load(self, state: Mapping[str, Any]) -> FuzzyModel:
        blocks = {
            block["name"]: Fitted(
                Codebook.load(block["codebook"]), Tracer(**block["tracer"]), block["name_lists"], block["kept"]
            )
            for block in state["blocks"]
        }
        bodies, points = (
            [names for block in blocks.values() if block.codebook.columns.kind == kind for names in block.name_lists]
            for kind in ("body", "points")
        )
        old = None if state.get("reading") else OldReading.of(bodies, points)
        return FuzzyModel(_AsFirstRelease(self.clusters, self.seed, self.landmarks, old=old) if old else self, blocks)

    def _track(self, name: str, stream: Stream) -> Track | None:
        if name == "mocap" and may_be_flat(stream):
            return video_track(stream, self.landmarks)
        return make_track(name, stream, self.landmarks)

    def _cluster_counts(self, clips: Sequence[float]) -> list[int]:
        """The clusters of blocks that will hold so many clips."""
        if self.clusters is None:
            return [min(max(8 * round(math.sqrt(count)), _FEWEST_CLUSTERS), _MOST_CLUSTERS) for count in clips]
        if self.clusters < len(clips):
            raise InputError(
                f"clusters={self.clusters} is too few: the recordings have {len(clips)} kinds of stream, and each "
                "needs clusters of its own. Ask for more, or leave clusters out."
            )
        each, left_over = divmod(int(self.clusters), len(clips))
        return [each + (block < left_over) for block in range(len(clips))]


@dataclass(frozen=True)
class _AsFirstRelease(Fuzzy):
    """The encoder of a fit that the first release made."""

    old: OldReading = field(kw_only=True)

    def fit(self, prepared: Sequence[Prepared], total: int) -> FuzzyModel:
        return Fuzzy(self.clusters, self.seed, self.landmarks).fit(prepared, total)

    def _track(self, name: str, stream: Stream) -> Track | None:
        return (self.old.track(stream, self.landmarks) if name == "mocap" else None) or super()._track(name, stream)


class FuzzyModel(Model):
    """A codebook for each kind of stream."""

    def __init__(self, encoder: Fuzzy, fitted: Mapping[str, Fitted]) -> None:
        self._encoder, self._fitted = encoder, fitted
        self._blocks_by_form: dict[tuple[str, tuple[str, ...], int], str] = {}
        self.codebooks = {name: block.codebook for name, block in fitted.items()}
        self.blocks = tuple(
            Block(name, stream_of(book.columns.kind), 2 * len(book.centres)) for name, book in self.codebooks.items()
        )

    def reader(self, encoder: Encoder) -> Encoder:
        return self._encoder

    def keeps(self, block: str) -> bool:
        return bool(self._fitted[block].kept)

    def kept(self, block: str) -> list[Track]:
        """The excerpts that a block keeps."""
        return [excerpts.unpack(packed) for packed in self._fitted[block].kept]

    def replacing(self, block: str, fitted: Fitted | None) -> FuzzyModel:
        """A model with this as its only block of points, or with none."""
        others = {each.name: self._fitted[each.name] for each in self.blocks if each.stream != "mocap"}
        return FuzzyModel(self._encoder, ({block: fitted} if fitted else {}) | others)

    def block_of(self, track: Track) -> str | None:
        """The name of the block that fits the track best, if any does."""
        form = track.kind, track.keys, len(track.names)
        if (best := self._blocks_by_form.get(form)) is None:
            likeness = {name: book.columns.likeness(track) for name, book in self.codebooks.items()}
            best = max(likeness, key=likeness.__getitem__, default="")
            if len(self._blocks_by_form) > _MOST_FORMS:
                self._blocks_by_form.clear()
            best = self._blocks_by_form[form] = best if likeness.get(best) else ""
        return best or None

    def encode(self, prepared: Prepared) -> Codes:
        if len(prepared) == 1 and (name := self.block_of(prepared[0])):
            return {name: self.codebooks[name].encode(prepared[0])}
        return {name: self.codebooks[name].encode(track) for name, track in self._by_block(prepared).items()}

    def traces(self, prepared: Prepared) -> dict[str, FrameEmbeddings]:
        return {
            name: self._fitted[name].tracer.trace(self.codebooks[name].columns, track)
            for name, track in self._by_block(prepared).items()
        }

    def resampled(self, prepared: Sequence[Prepared]) -> FuzzyModel:
        blocks = {}
        for name, block in self._fitted.items():
            tracks = [track for tracks in prepared for track in tracks if self.block_of(track) == name]
            blocks[name] = block.keeping(tracks, excerpts.for_fitting(tracks, self._encoder.seed) if tracks else [])
        return FuzzyModel(self._encoder, blocks)

    def widened(self, prepared: Sequence[Prepared]) -> FuzzyModel | None:
        if self._encoder.clusters is not None:  # The blocks share a fixed number.
            return None
        blocks = dict(self._fitted)
        for block in self._encoder.fit(prepared, len(prepared))._fitted.values():
            kind = block.codebook.columns.kind
            if earlier := sum(each.codebook.columns.kind == kind for each in blocks.values()):
                if kind in BODIES:
                    return None
                kind = f"{kind}-{earlier + 1}"
            blocks[kind] = block
        return FuzzyModel(self._encoder, blocks)

    def covers(self, prepared: Prepared) -> bool:
        return all(any(book.columns.covers(track) for book in self.codebooks.values()) for track in prepared)

    def state(self) -> dict[str, Any]:
        return {
            "reading": None if isinstance(self._encoder, _AsFirstRelease) else 2,  # Which bodies are recognised.
            "blocks": [
                {**block._asdict(), "name": name, "codebook": block.codebook.state(), "tracer": vars(block.tracer)}
                for name, block in self._fitted.items()
            ],
        }

    def describe(self) -> dict[str, Any]:
        return {
            name: {"clusters": len(book.centres), "m": round(book.fuzzifier, 3), "columns": list(book.columns.keys)}
            for name, book in self.codebooks.items()
        }

    def restricted(self, parts: Sequence[str]) -> tuple[Fuzzy, FuzzyModel]:
        self._check_known(parts)
        blocks = {}
        for name, block in self._fitted.items():
            whole = block.codebook.columns
            if not (keys := _chosen_keys(block, parts, self._encoder.landmarks)):
                continue
            columns = Columns(whole.kind, keys, whole.width)
            if tracks := [track for track in map(excerpts.unpack, block.kept) if columns.likeness(track)]:
                blocks[name] = Fitted.on(columns, tracks, len(block.codebook.centres), self._encoder.seed)
        if not blocks:
            known = "; ".join(listing(book.columns.keys, most=64) for book in self.codebooks.values())
            raise InputError(f"The stored motions have nothing of {parts!r}. They have: {known}.")
        return self._encoder, FuzzyModel(self._encoder, blocks)

    def _check_known(self, parts: Sequence[str]) -> None:
        """Raise unless each part is a region, a landmark or one of the stored names, with or without its prefix."""
        lists = [tuple(names) for block in self._fitted.values() for names in block.name_lists]
        spellings = {key: key for names in lists for key in match_keys(names)}
        spellings |= {name.strip().casefold(): name for names in lists for name in names}
        select(parts, channels=list(spellings.values()))

    def _by_block(self, prepared: Prepared) -> dict[str, Track]:
        tracks = {name: track for track in prepared if (name := self.block_of(track))}
        if not tracks:
            raise MismatchError(" ".join(map(self._mismatch, prepared)))
        return tracks

    def _mismatch(self, track: Track) -> str:
        """Why no block takes the track, and the mend."""
        rivals = [book.columns for book in self.codebooks.values() if stream_of(book.columns.kind) == track.stream]
        if not rivals:
            streams = " and ".join(dict.fromkeys(block.stream for block in self.blocks))
            return f"The recording has {track.stream}, but the stored motions are compared on {streams}."
        nearest = max(rivals, key=lambda rival: (len(set(rival.keys) & set(track.keys)), rival.kind == track.kind))
        if nearest.kind in BODIES and track.kind == "points":
            return (
                f"The stored motions are of human bodies, and the recording's points are not recognised as one: "
                f"{track.problem}. Name the points as a known skeleton does, or give the database a landmarks mapping."
            )
        if nearest.kind != track.kind and nearest.kind in BODIES:
            own, stored = ("in 3D", "in video") if track.kind == "body" else ("in video", "in 3D")
            return f"The recording is of a body {own}, and the stored ones are {stored}. A plain search compares those."
        if nearest.kind != track.kind:
            return (
                f"The recording is of a human body, and the stored motions are of other points: "
                f"{listing(nearest.keys)}. Search with a recording of those, or give the database a landmarks mapping."
            )
        noun = "landmarks" if track.kind in BODIES else "points" if track.kind == "points" else "channels"
        missing = [key for key in nearest.keys if key not in track.keys]
        lacks = f"lacks {listing(missing)}" if missing else f"has {len(track.keys)} unnamed ones, not {nearest.width}"
        return (
            f"The recording's {track.stream} has too few {noun} in common with the stored motions: it {lacks}. "
            f"Its own are {listing(track.keys)}. Give the same {noun} the same names."
        )


def _chosen_keys(block: Fitted, parts: Sequence[str], mapping: UserMapping | None) -> tuple[str, ...]:
    """The block's columns that ``parts`` mean."""
    columns, chosen = block.codebook.columns, set()
    for names in block.name_lists:
        keys = match_keys(tuple(names))
        if columns.kind in BODIES:
            selection = select(parts, points=names, mapping=mapping_for(tuple(names), mapping), strict=False)
            chosen |= {LANDMARKS[landmark] for landmark in selection.landmarks}
        elif columns.kind == "points":
            chosen |= {keys[point] for point in select(parts, points=names, strict=False).points}
        else:
            chosen |= {keys[channel] for channel in select(parts, channels=names, strict=False).channels}
    if columns.kind in BODIES:  # A limb is measured from its first joint, whose own place tells of the trunk.
        chosen -= {LIMB_BASE[landmark] for landmark in chosen if landmark in LIMB_BASE}
    return tuple(key for key in columns.keys if key in chosen)
