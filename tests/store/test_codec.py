"""Packing arrays, motions and the header."""

import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream
from motiondb.errors import InputError
from motiondb.store import codec
from motiondb.store.header import Header, pack_header, unpack_header


@pytest.mark.parametrize(
    "array",
    [np.zeros((0, 3)), np.array(2.5), np.arange(6, dtype=">i2").reshape(2, 3).T, np.eye(2, dtype=np.float16) > 0],
)
def test_arrays_come_back(array):
    found = codec.unpack(codec.pack(array))
    assert found.shape == array.shape and (found == array).all()


def test_samples_alone_are_the_motions_streams():
    trial = motiondb.simulate.trial("walk")
    for motion in (trial, Motion(emg=trial.emg), Motion(signals=Stream(np.eye(3), 5, unit="deg", start=2))):
        for _ in range(2):
            found = codec.unpack_motion(codec.pack_motion(motion), samples_only=True)
            assert found.streams.keys() == motion.streams.keys() and found.duration == motion.duration
            for kind, stream in motion.streams.items():
                np.testing.assert_equal(codec.stream_fields(found.streams[kind]), codec.stream_fields(stream))
    with pytest.raises(InputError, match="names has 1 entries"):
        codec.unpack_motion(codec.pack({"emg": codec.stream_fields(trial.emg) | {"names": ["one"]}}), samples_only=True)


def test_the_header_keeps_its_stored_keys_and_their_order():
    header = Header("fuzzy", {}, "auto", table_set=1)
    stored = codec.unpack(pack_header(header))
    assert " ".join(stored) == (
        "encoder encoder_options index count labelled next_row commit token epoch fit blocks fitted_for "
        "added_since_fit uncovered_since_fit removed_since_fit weights relabelled_since_weights changed_since_index "
        "loading side staged"
    )
    assert stored["side"] == 1 and unpack_header(pack_header(header)) == header
