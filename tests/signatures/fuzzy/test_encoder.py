"""Fitting and using the default encoder."""

import numpy as np
import pytest

from motiondb import Motion, Stream
from motiondb.errors import InputError, MismatchError
from motiondb.signatures.fuzzy import codebook
from motiondb.signatures.fuzzy.encoder import Fuzzy
from motiondb.signatures.fuzzy.tracks import RATE, resample
from motiondb.store import codec
from tests.support.encoded_collection import (
    EncodedCollection,
    build_collection,
    select_columns,
    standard_collection,
    with_data,
)
from tests.support.motions import trial


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def assert_same_codes(first, second):
    assert first.keys() == second.keys()
    for block in first:
        np.testing.assert_array_equal(first[block].signature, second[block].signature)
        np.testing.assert_array_equal(first[block].frames, second[block].frames)


@pytest.mark.parametrize("rate", [10, 15, 60, 100])
def test_resampling_against_a_fine_grid(rate):
    samples = noise(2 * rate, 3)
    samples[5:7, 0] = samples[:, 2] = np.nan
    fine = np.repeat(samples, 600 // rate, axis=0)
    half = 600 // min(rate, int(RATE)) // 2
    middles = np.minimum(np.arange(20, 1200, 40), 1200 - 300 // rate)
    windows = [np.ma.masked_invalid(fine[max(middle - half, 0) : middle + half]) for middle in middles]
    expected = [window.mean(axis=0).filled(np.nan) for window in windows]
    np.testing.assert_allclose(resample(samples, rate), expected, atol=1e-5)


def test_signature_is_early_then_late_membership():
    np.testing.assert_allclose(codebook.signature(np.eye(2, 8, dtype=np.float32), 2) ** 2, [0.375, 0.125, 0.125, 0.375])


@pytest.mark.parametrize("clusters", [2, 7, 300])
@pytest.mark.parametrize("frames", [1, 3, 200])
def test_signature_has_2c_numbers_and_unit_blocks(clusters, frames):
    collection = EncodedCollection([trial("wave").crop(0, frames / 100)], encoder=Fuzzy(clusters=clusters))
    assert collection.model.signature(collection.codes[0]).shape == (2 * clusters,)
    assert [np.linalg.norm(code.signature) for code in collection.codes[0].values()] == pytest.approx([1, 1], abs=1e-5)


def test_clusters_grow_with_the_collection():
    sizes = [Fuzzy().fit(standard_collection().prepared[:2], total).blocks[0].size for total in (2, 100, 10**7)]
    assert sizes == [32, 160, 256]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, 1000.0])
def test_recordings_in_which_nothing_changes(value):
    flat = Stream(np.full((300, 2), value), 1000)
    collection = EncodedCollection([Motion(Stream(np.full((30, 4, 3), value), 100), flat, flat)] * 2)
    assert [np.linalg.norm(code.signature) for code in collection.codes[0].values()] == pytest.approx([1] * 3, abs=1e-5)


def test_merged_centres_are_avoided(monkeypatch):
    points = noise(2000, 40).astype(np.float32)
    monkeypatch.setattr(
        codebook, "_NEIGHBOUR_MEMBERSHIP", 0.99
    )  # Asks for a fuzzifier of 2, which merges every centre.
    centres, fuzzifier = codebook.find_centres(points, 20, seed=0)
    gaps = np.linalg.norm(centres[:, None] - centres, axis=2)[np.triu_indices(20, 1)]
    assert fuzzifier < 2
    assert gaps.min() > 0.5


def test_fit_repeats_and_survives_storage():
    first = standard_collection()
    loaded = Fuzzy().load(codec.unpack(codec.pack(first.model.state())))
    for model in (loaded, Fuzzy().fit(first.prepared, len(first.prepared))):
        assert_same_codes(model.encode(first.prepared[3]), first.codes[3])
    limited = (model.restrict_to_parts(["legs"])[1].encode(first.prepared[3]) for model in (loaded, first.model))
    assert_same_codes(*limited)


def test_long_take_has_a_code_of_the_usual_size():
    take = Motion(signals=Stream(noise(54_000, 2), 15))
    assert EncodedCollection([take]).codes[0]["signals"].frames.shape[0] == codebook.KEYFRAMES


def test_other_kinds_get_their_own_blocks():
    others = [Motion(mocap=Stream(noise(50, count, 3), 30)) for count in (8, 20)]
    assert not standard_collection().model.covers(Fuzzy().prepare(others[0]))
    collection = EncodedCollection([trial("walk"), *others])
    assert [list(codes) for codes in collection.codes] == [["body", "emg"], ["points-2"], ["points"]]
    assert all(map(collection.model.covers, collection.prepared))


def test_many_new_channels_call_for_a_refit():
    emg = trial("walk").emg
    model = EncodedCollection([Motion(emg=select_columns(emg, list(range(8))))]).model
    assert model.covers(Fuzzy().prepare(Motion(emg=select_columns(emg, list(range(9))))))
    assert not model.covers(Fuzzy().prepare(Motion(emg=emg)))


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        (Motion(mocap=Stream(noise(50, 5, 3), 30)), "needs a pelvis"),
        (Motion(emg=Stream(noise(500, 2), 1000, ["left biceps", "jaw"])), "lacks left deltoid"),
        (Motion(signals=Stream(noise(50, 2), 30)), "has signals, but"),
    ],
)
def test_mismatch_says_what_is_missing(motion, message):
    with pytest.raises(MismatchError, match=message):
        standard_collection().encode(motion)


def test_all_gaps():
    gaps = Stream(np.full((50, 2), np.nan), 30)
    with pytest.raises(InputError, match="all gaps"):
        Fuzzy().prepare(Motion(signals=gaps))
    assert [track.kind for track in Fuzzy().prepare(Motion(trial("walk").mocap, signals=gaps))] == ["body"]


@pytest.mark.parametrize("options", [{"clusters": 0}, {"seed": -1}, {"landmarks": {"tail": "x"}}])
def test_bad_options(options):
    with pytest.raises(InputError):
        Fuzzy(**options)


def test_mapping_makes_a_body_and_leaves_other_skeletons_alone():
    stream = trial("throw", person=5).mocap
    joints = ("Hip", "Knee", "Ankle", "Shoulder", "Elbow", "Wrist")
    mapping = {
        f"{side}_{joint}".lower(): str(stream.names.index(side + joint) + 1)
        for side in ("Left", "Right")
        for joint in joints
    }
    assert build_collection(encoder=Fuzzy(landmarks=mapping)).best(mocap=Stream(stream.data, stream.rate)) == "throw"


@pytest.mark.parametrize("parts", [["right arm"], ["RightWrist", "right biceps"]])
def test_a_part_ignores_the_rest(parts):
    encoder, model = standard_collection().model.restrict_to_parts(parts)
    original = trial("wave", person=5)

    def scrambled(stream, words, size):
        chosen = [any(word in name for word in words) for name in stream.names]
        data = stream.data.copy()
        data[:, chosen] += size * noise(*data[:, chosen].shape)
        return with_data(stream, data)

    others = Motion(scrambled(original.mocap, ["LeftWrist", "Ankle"], 30), scrambled(original.emg, ["left"], 1))
    own = Motion(scrambled(original.mocap, ["RightWrist"], 200), scrambled(original.emg, ["right biceps"], 1))
    before, unchanged, changed = (model.encode(encoder.prepare(motion)) for motion in (original, others, own))
    for block in ("body", "emg"):
        assert np.linalg.norm(unchanged[block].signature - before[block].signature) < 0.01
        assert np.linalg.norm(changed[block].signature - before[block].signature) > 0.1


def test_unknown_or_absent_parts():
    with pytest.raises(InputError, match="'tail' is not a part"):
        standard_collection().model.restrict_to_parts(["right arm", "tail"])
    with pytest.raises(InputError, match="nothing of"):
        EncodedCollection([Motion(signals=Stream(noise(50, 2), 30))]).model.restrict_to_parts(["right arm"])
