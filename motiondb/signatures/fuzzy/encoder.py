"""The default encoder and its fitted model.

Its signature measures how much of a motion's early and late keyframes falls in each fuzzy cluster. Each kind of stream
has a block of its own, with its own codebook.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from motiondb.body import mirror
from motiondb.body.user_mapping import UserMapping, applicable_mapping, freeze_mapping
from motiondb.errors import InputError, MismatchError, join_names
from motiondb.motion import STREAMS, Motion, Stream, whole_number
from motiondb.signatures.base import Block, Codes, Encoder, FrameEmbeddings, Model
from motiondb.signatures.fuzzy import dead_channels, excerpts
from motiondb.signatures.fuzzy.codebook import Codebook
from motiondb.signatures.fuzzy.columns import Columns, group_into_blocks
from motiondb.signatures.fuzzy.frame_embeddings import FrameEmbedder
from motiondb.signatures.fuzzy.mismatch import explain_mismatch
from motiondb.signatures.fuzzy.part_selection import check_parts, select_keys
from motiondb.signatures.fuzzy.tracks import BODIES, Track, make_track, stream_of

Prepared = tuple[Track, ...]  # A track for each usable stream.

# By default a block of n clips has 8 √n clusters, within these limits.
_MIN_CLUSTERS = 16
_MAX_CLUSTERS = 128
_MAX_NAME_LISTS = 32  # The number of distinct lists of point or channel names that are stored with a block.


class BlockFit(NamedTuple):
    """Everything that is fitted and stored for one block."""

    codebook: Codebook
    embedder: FrameEmbedder
    name_lists: list[list[str]]  # The point or channel names of its recordings, by which parts can be selected.
    packed_excerpts: list[dict[str, Any]]

    @staticmethod
    def fit(columns: Columns, sample: Sequence[Track], clusters: int, seed: int) -> BlockFit:
        """Fit a block on ``sample``. It stores no names or excerpts until ``with_excerpts`` adds them."""
        codebook = Codebook.fit(columns, sample, clusters, seed)
        return BlockFit(codebook, FrameEmbedder.fit(codebook.columns, sample), name_lists=[], packed_excerpts=[])

    def with_excerpts(self, tracks: Sequence[Track], sample: Sequence[Track]) -> BlockFit:
        """A copy that stores the names of ``tracks`` and excerpts of ``sample``."""
        name_lists = [list(names) for names in dict.fromkeys(track.names for track in tracks)]
        return self._replace(name_lists=name_lists[:_MAX_NAME_LISTS], packed_excerpts=excerpts.pack(sample))

    def state(self, name: str) -> dict[str, Any]:
        """The stored form of the block called ``name``. Its keys are part of the disk format."""
        return {
            "codebook": self.codebook.state(),
            "tracer": self.embedder.state(),
            "name_lists": self.name_lists,
            "kept": self.packed_excerpts,
            "name": name,
        }

    @staticmethod
    def load(state: Mapping[str, Any]) -> BlockFit:
        return BlockFit(
            codebook=Codebook.load(state["codebook"]),
            embedder=FrameEmbedder.load(state["tracer"]),
            name_lists=state["name_lists"],
            packed_excerpts=state["kept"],
        )


@dataclass(frozen=True)
class Fuzzy(Encoder):
    """The default encoder.

    Parameters
    ----------
    clusters : int, optional
        The total number of clusters, c, which the blocks share evenly. A signature has 2c elements. By default each
        block's number follows the size of the collection.
    seed : int
        The seed for the sample of excerpts and for the initial centres.
    landmarks : dict, optional
        Maps landmarks to point names, for a skeleton that is not recognised.

    Examples
    --------
    >>> import numpy as np
    >>> from motiondb.motion import Stream
    >>> encoder = Fuzzy(clusters=8)
    >>> prepared = encoder.prepare(Motion(signals=Stream(np.sin(np.arange(200) / 20), rate=100, names=["knee"])))
    >>> encoder.fit([prepared], total=1).encode(prepared)["signals"].signature.shape
    (16,)
    """

    name: ClassVar[str] = "fuzzy"
    shortest_query: ClassVar[float] = 0.1
    recognition_version: ClassVar[int | None] = 2  # Stored with a fit, to say which bodies were recognised.

    clusters: int | None = None
    seed: int = 0
    landmarks: UserMapping | None = None

    def __post_init__(self) -> None:
        if self.clusters is not None:
            whole_number(self.clusters, "clusters")
        whole_number(self.seed, "seed", minimum=0)
        freeze_mapping(self.landmarks)

    def prepare(self, motion: Motion) -> Prepared:
        tracks = []
        for name, stream in dead_channels.live_streams(motion).items():
            track = self._make_track(name, stream)
            if track is not None:
                tracks.append(track)
        if not tracks:
            raise InputError("The recording is all gaps: no point or channel has a value. Check how it was exported.")
        return tuple(tracks)

    def notes(self, motion: Motion) -> list[str]:
        return dead_channels.notes(motion)

    def mirror_image(self, motion: Motion) -> Motion:
        return mirror(motion, applicable_mapping(motion.mocap.names, self.landmarks) if motion.mocap else None)

    def fit(self, prepared: Sequence[Prepared], total: int) -> FuzzyModel:
        groups = group_into_blocks([track for tracks in prepared for track in tracks])
        groups.sort(key=lambda group: STREAMS.index(stream_of(group.columns.kind)))
        samples = [excerpts.sample_for_fitting(group.tracks, self.seed) for group in groups]
        motions_per_sampled = max(total / len(prepared), 1)
        cluster_counts = self._cluster_counts([len(sample) * motions_per_sampled for sample in samples])
        blocks: dict[str, BlockFit] = {}
        for group, sample, clusters in zip(groups, samples, cluster_counts, strict=True):
            block = BlockFit.fit(group.columns, sample, clusters, self.seed)
            blocks[_next_block_name(group.columns.kind, blocks)] = block.with_excerpts(group.tracks, sample)
        return FuzzyModel(self, blocks)

    def load(self, state: Mapping[str, Any]) -> FuzzyModel:
        return FuzzyModel(self, {block["name"]: BlockFit.load(block) for block in state["blocks"]})

    def _make_track(self, name: str, stream: Stream) -> Track | None:
        return make_track(name, stream, self.landmarks)

    def _cluster_counts(self, clip_counts: Sequence[float]) -> list[int]:
        """The number of clusters for each block, given how many clips each will hold."""
        if self.clusters is None:
            return [min(max(8 * round(math.sqrt(count)), _MIN_CLUSTERS), _MAX_CLUSTERS) for count in clip_counts]
        blocks = len(clip_counts)
        if self.clusters < blocks:
            raise InputError(
                f"clusters={self.clusters} is too few: the recordings have {blocks} kinds of stream, and each "
                "needs clusters of its own. Ask for more, or leave clusters out."
            )
        per_block, remainder = divmod(int(self.clusters), blocks)
        return [per_block + 1] * remainder + [per_block] * (blocks - remainder)


class FuzzyModel(Model):
    """The fitted default encoder, with a codebook for each block."""

    def __init__(self, encoder: Fuzzy, fitted: Mapping[str, BlockFit]) -> None:
        self._encoder = encoder
        self._fitted = fitted
        self.codebooks = {name: block.codebook for name, block in fitted.items()}
        self.blocks = tuple(
            Block(name, stream_of(codebook.columns.kind), 2 * len(codebook.centres))
            for name, codebook in self.codebooks.items()
        )

    def encode(self, prepared: Prepared) -> Codes:
        return {name: self.codebooks[name].encode(track) for name, track in self.tracks_by_block(prepared).items()}

    def embed_frames(self, prepared: Prepared) -> dict[str, FrameEmbeddings]:
        return {
            name: self._fitted[name].embedder.embed(self.codebooks[name].columns, track)
            for name, track in self.tracks_by_block(prepared).items()
        }

    def best_block(self, track: Track) -> str | None:
        """The name of the block whose columns are most like the track's, or None if it belongs to none."""
        best_name, best_similarity = None, 0.0
        for name, codebook in self.codebooks.items():
            similarity = codebook.columns.similarity(track)
            if similarity > best_similarity:
                best_name, best_similarity = name, similarity
        return best_name

    def tracks_by_block(self, prepared: Prepared) -> dict[str, Track]:
        """A motion's tracks, by the name of their block. Raises ``MismatchError`` if none belongs to any."""
        tracks = {}
        for track in prepared:
            if name := self.best_block(track):
                tracks[name] = track
        if not tracks:
            blocks = [codebook.columns for codebook in self.codebooks.values()]
            raise MismatchError(" ".join(explain_mismatch(track, blocks) for track in prepared))
        return tracks

    def covers(self, prepared: Prepared) -> bool:
        return all(any(codebook.columns.covers(track) for codebook in self.codebooks.values()) for track in prepared)

    def has_excerpts(self, block: str) -> bool:
        """Whether any excerpts are stored with a block. None are once all its motions are gone."""
        return bool(self._fitted[block].packed_excerpts)

    def stored_excerpts(self, block: str) -> list[Track]:
        """The excerpts that are stored with a block."""
        return [excerpts.unpack(packed) for packed in self._fitted[block].packed_excerpts]

    def with_mocap_block(self, name: str, fitted: BlockFit | None) -> FuzzyModel:
        """A model whose only block of motion capture is ``fitted``, or that has none if that is None."""
        blocks = {} if fitted is None else {name: fitted}
        blocks |= {block.name: self._fitted[block.name] for block in self.blocks if block.stream != "mocap"}
        return FuzzyModel(self._encoder, blocks)

    def refresh_excerpts(self, prepared: Sequence[Prepared]) -> FuzzyModel:
        all_tracks = [track for tracks in prepared for track in tracks]
        blocks = {}
        for name, block in self._fitted.items():
            tracks = [track for track in all_tracks if self.best_block(track) == name]
            sample = excerpts.sample_for_fitting(tracks, self._encoder.seed) if tracks else []
            blocks[name] = block.with_excerpts(tracks, sample)
        return FuzzyModel(self._encoder, blocks)

    def add_blocks(self, prepared: Sequence[Prepared]) -> FuzzyModel | None:
        if self._encoder.clusters is not None:  # The existing blocks have used up the fixed number of clusters.
            return None
        blocks = dict(self._fitted)
        for block in self._encoder.fit(prepared, len(prepared))._fitted.values():
            kind = block.codebook.columns.kind
            if kind in BODIES and kind in blocks:  # There is only ever one block for each kind of body.
                return None
            blocks[_next_block_name(kind, blocks)] = block
        return FuzzyModel(self._encoder, blocks)

    def restrict_to_parts(self, parts: Sequence[str]) -> tuple[Fuzzy, FuzzyModel]:
        check_parts(parts, [names for block in self._fitted.values() for names in block.name_lists])
        blocks = {}
        for name, block in self._fitted.items():
            all_columns = block.codebook.columns
            keys = select_keys(parts, all_columns, block.name_lists, self._encoder.landmarks)
            if not keys:
                continue
            columns = Columns(all_columns.kind, keys, all_columns.width)
            if tracks := [track for track in self.stored_excerpts(name) if columns.similarity(track)]:
                blocks[name] = BlockFit.fit(columns, tracks, len(block.codebook.centres), self._encoder.seed)
        if not blocks:
            known = "; ".join(join_names(codebook.columns.keys, limit=64) for codebook in self.codebooks.values())
            raise InputError(f"The stored motions have nothing of {parts!r}. They have: {known}.")
        return self._encoder, FuzzyModel(self._encoder, blocks)

    def state(self) -> dict[str, Any]:
        return {
            "reading": self._encoder.recognition_version,
            "blocks": [block.state(name) for name, block in self._fitted.items()],
        }

    def describe(self) -> dict[str, Any]:
        return {
            name: {
                "clusters": len(codebook.centres),
                "m": round(codebook.fuzzifier, 3),
                "columns": list(codebook.columns.keys),
            }
            for name, codebook in self.codebooks.items()
        }


def _next_block_name(kind: str, blocks: Mapping[str, BlockFit]) -> str:
    """The name for one more block of this kind: "emg" for the first, then "emg-2" and so on."""
    existing = sum(block.codebook.columns.kind == kind for block in blocks.values())
    return f"{kind}-{existing + 1}" if existing else kind
