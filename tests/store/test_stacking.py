"""Decoding one block of many records at once."""

import numpy as np
import pytest

from motiondb.errors import DamageError
from motiondb.signatures.base import Code
from motiondb.store import codec
from motiondb.store.stacking import stack_codes


def code(seed, size, keyframes):
    rng = np.random.default_rng(seed)
    frames = rng.integers(-127, 128, (keyframes, 5), np.int8) if keyframes else None
    return Code(rng.random(size, np.float32), frames)


@pytest.mark.parametrize("size, keyframes", [(1, 0), (4, 2), (256, 32), (20_000, 0)])
def test_stacked_codes_are_those_that_decoding_gives(size, keyframes):
    blocks = [["emg"], ["body", "emg"], ["emg-2"], ["body", "2emg", "emg", "signals"], ["body"]]
    records = [{name: code([row, len(name)], size, keyframes) for name in names} for row, names in enumerate(blocks)]
    having, found = stack_codes(list(map(codec.pack, records)), "emg", code(9, size, keyframes))
    assert having == [0, 1, 3]
    np.testing.assert_array_equal(found.signature, [records[row]["emg"].signature for row in having])
    np.testing.assert_array_equal(found.frames, [records[row]["emg"].frames for row in having] if keyframes else None)


def test_a_damaged_or_missing_record_is_refused():
    record = codec.pack({"emg": code(0, 4, 2)})
    for bad in (None, record[:-1] + bytes([record[-1] ^ 1])):
        with pytest.raises(DamageError):
            stack_codes([record, bad], "emg", code(0, 4, 2))


def test_records_with_the_block_at_the_same_offset_or_at_another():
    codes = [code(row, 4, 2) for row in range(6)]
    records = [codec.pack({"body": code(9, 3, 1), "emg": each}) for each in codes]
    np.testing.assert_array_equal(stack_codes(records, "emg", codes[0])[1].frames, [each.frames for each in codes])
    np.testing.assert_array_equal(
        stack_codes(records, "emg", codes[0])[1].signature, [each.signature for each in codes]
    )
    records[3] = codec.pack({"emg": codes[3], "body": code(9, 3, 1)})
    np.testing.assert_array_equal(stack_codes(records, "emg", codes[0])[1].frames, [each.frames for each in codes])


@pytest.mark.parametrize("rows", [[0], [3], [1, 2], [0, 3], [0, 1, 2, 3]])
def test_any_flipped_bit_shows_though_several_records_have_it(rows):
    like = code(0, 4, 2)
    sound = [codec.pack({"emg": like})] * 4
    for bit in range(8 * len(sound[0])):
        bad = (int.from_bytes(sound[0]) ^ 1 << bit).to_bytes(len(sound[0]))
        with pytest.raises(DamageError):
            stack_codes([bad if row in rows else sound[row] for row in range(4)], "emg", like)
