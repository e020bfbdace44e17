"""The signatures of a take's segments, against their definition."""

import numpy as np
import pytest

from motiondb.search.subsequence import segments
from tests.support.motions import random_signals


@pytest.mark.parametrize("length", [6, 24, 48])
def test_segments_made_in_bulk_against_the_definition(signals_db, length, monkeypatch):
    monkeypatch.setattr(segments, "FRAMES_PER_CHUNK", 100)
    signals_db.add(random_signals(30, samples=400))
    with signals_db._backend.read() as collection:
        fitted = collection.encoder()
        snapshot = collection.snapshot
        embeddings = [segments.frame_embeddings(fitted, snapshot.motion(row))["signals"].frames for row in range(13)]
        source = segments.TakeIndex(collection, fitted, "signals", embeddings[0].shape[1]).segment_source(length)
        vectors, owners = source.read(snapshot)
    starts = [range(0, max(len(frames) - length, 0) + 1, segments.hop(length)) for frames in embeddings]
    pieces = [(row, embeddings[row][start : start + length]) for row in range(13) for start in starts[row]]
    assert owners.tolist() == [row for row, _ in pieces]
    np.testing.assert_allclose(vectors, [segments.segment_signatures(piece[None])[0] for _, piece in pieces], atol=1e-6)
