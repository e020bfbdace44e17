"""The signatures of a take's segments, against their definition."""

import numpy as np
import pytest

from motiondb.search.subsequence import segments
from tests.support.motions import wave


@pytest.mark.parametrize("length", [6, 24, 48])
def test_segments_made_in_bulk_against_the_definition(waves, length, monkeypatch):
    monkeypatch.setattr(segments, "FRAMES_PER_CHUNK", 100)
    waves.add(wave(30, samples=400))
    with waves._backend.read() as collection:
        fitted, snapshot = collection.encoder(), collection.snapshot
        traces = [segments.frame_embeddings(fitted, snapshot.motion(row))["signals"].frames for row in range(13)]
        source = segments.TakeIndex(collection, fitted, "signals", traces[0].shape[1]).segment_source(length)
        vectors, owners = source.read(snapshot)
    starts = [range(0, max(len(frames) - length, 0) + 1, segments.hop(length)) for frames in traces]
    pieces = [(row, traces[row][start : start + length]) for row in range(13) for start in starts[row]]
    assert owners.tolist() == [row for row, _ in pieces]
    np.testing.assert_allclose(vectors, [segments.segment_signatures(piece[None])[0] for _, piece in pieces], atol=1e-6)
