import numpy as np
import pytest

from motiondb.errors import DamageError
from motiondb.signatures.base import Code
from motiondb.store import codec
from motiondb.store.stacking import stacked


def code(seed, size, moments):
    chance = np.random.default_rng(seed)
    frames = chance.integers(-127, 128, (moments, 5), np.int8) if moments else None
    return Code(chance.random(size, np.float32), frames)


@pytest.mark.parametrize("size, moments", [(1, 0), (4, 2), (256, 32), (20_000, 0)])
def test_stacked_codes_are_those_that_decoding_gives(size, moments):
    blocks = [["emg"], ["body", "emg"], ["emg-2"], ["body", "2emg", "emg", "signals"], ["body"]]
    records = [{name: code([row, len(name)], size, moments) for name in names} for row, names in enumerate(blocks)]
    having, found = stacked(map(codec.pack, records), 5, "emg", code(9, size, moments))
    assert having == [0, 1, 3]
    np.testing.assert_array_equal(found.signature, [records[row]["emg"].signature for row in having])
    np.testing.assert_array_equal(found.frames, [records[row]["emg"].frames for row in having] if moments else None)


def test_a_damaged_or_missing_record_is_refused():
    record = codec.pack({"emg": code(0, 4, 2)})
    for bad in (None, record[:-1] + bytes([record[-1] ^ 1])):
        with pytest.raises(DamageError):
            stacked([record, bad], 2, "emg", code(0, 4, 2))
