import numpy as np
import pytest

import motiondb
from motiondb import Motion, Stream
from motiondb.errors import InputError
from motiondb.store import codec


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
            found = codec.unpack_samples(codec.pack_motion(motion))
            assert found.streams.keys() == motion.streams.keys() and found.duration == motion.duration
            for kind, stream in motion.streams.items():
                np.testing.assert_equal(codec.stream_fields(found.streams[kind]), codec.stream_fields(stream))
    with pytest.raises(InputError, match="names has 1 entries"):
        codec.unpack_samples(codec.pack({"emg": codec.stream_fields(trial.emg) | {"names": ["one"]}}))
