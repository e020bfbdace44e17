"""The classic encoder against the paper's equations."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from motiondb import Motion, MotionDBError, MotionDBWarning, Stream, simulate
from motiondb.emg.filters import activity
from motiondb.errors import MismatchError
from motiondb.signatures import classic
from motiondb.signatures.classic import Classic
from testkit import datasets
from testkit.filming import film, simulate_points
from tests.support.reference_svd import reference_weighted_svd
from tests.support.spies import spy_on

MOTIONS = [simulate.trial(action, person=person) for person in (0, 1) for action in simulate.ACTIONS]
QUERY = simulate.trial("throw", person=2)


def fitted(motions=MOTIONS, **options):
    encoder = Classic(**{"clusters": 8} | options)
    model = encoder.fit([encoder.prepare(motion) for motion in motions], len(motions))
    return model, lambda motion: model.signature(model.encode(encoder.prepare(motion)))


def changed(motion, kind, **changes):
    return replace(motion, **{kind: replace(motion.streams[kind], **changes)})


def columns(motion, kind, keep):
    stream = motion.streams[kind]
    return changed(motion, kind, data=stream.data[:, keep], names=[stream.names[c] for c in keep], parents=None)


def test_the_signature_is_the_papers_equations_written_out():
    model, signature = fitted()
    xyz = QUERY.mocap.data
    rectified = activity(QUERY.emg)
    joints = reference_weighted_svd(xyz - xyz[:, :1], 10)[:, np.argsort([name.lower() for name in QUERY.mocap.names])]
    ranges = [[] for _ in model.centres]
    for window, joint_features in enumerate(joints):
        iav = rectified[100 * window : 100 * window + 100].mean(axis=0)[np.argsort(QUERY.emg.names)]
        point = np.concatenate([iav * model.columns["emg"].scale, joint_features.ravel()])
        distances = np.linalg.norm(point - model.centres, axis=1)
        membership = [1 / ((distance / distances) ** 2).sum() for distance in distances]
        ranges[np.argmax(membership)].append(max(membership))
    expected = [extreme(highest, default=0) for highest in ranges for extreme in (max, min)]
    np.testing.assert_allclose(signature(QUERY), expected, atol=1e-5)


def test_fitting_is_repeatable_and_survives_its_state():
    (model, signature), (_, again) = fitted(), fitted()
    np.testing.assert_array_equal(signature(QUERY), again(QUERY))
    encoder = Classic(**asdict(Classic(clusters=8)))
    np.testing.assert_array_equal(
        encoder.load(model.state()).encode(encoder.prepare(QUERY))["classic"][0], again(QUERY)
    )


def test_column_order_case_place_and_unit_do_not_matter():
    _, signature = fitted()
    other = columns(columns(QUERY, "mocap", range(19, -1, -1)), "emg", range(11, -1, -1))
    other = changed(other, "mocap", data=other.mocap.data.astype(float) / 1000 + 3, unit="m")
    other = changed(other, "emg", data=other.emg.data * 1000, unit="µV", names=[n.upper() for n in other.emg.names])
    np.testing.assert_allclose(signature(other), signature(QUERY), atol=1e-3)


def test_a_database_in_volts_gives_what_one_in_millivolts_gives():
    *volts, query = (changed(motion, "emg", data=motion.emg.data / 1000, unit=None) for motion in [*MOTIONS, QUERY])
    np.testing.assert_allclose(fitted(volts)[1](query), fitted()[1](QUERY), atol=1e-3)


@pytest.mark.parametrize("kind", ["mocap", "emg", "signals"])
@pytest.mark.parametrize("seconds", [0.1, 2])
def test_one_stream_of_one_motion_gives_2c_numbers(kind, seconds):
    stream = Stream(QUERY.mocap.data[..., 2], rate=100) if kind == "signals" else QUERY.streams[kind]
    motion = Motion(**{kind: stream}).crop(0, seconds)
    signature = fitted([motion], clusters=40)[1](motion)
    assert signature.shape == (80,) and 0 < signature.max() <= 1 and (signature[::2] >= signature[1::2]).all()


def test_windows_are_cut_by_time():
    ramp = Stream(np.arange(45.0), rate=15, start=1.0)
    values = Classic(window=0.05).prepare(Motion(signals=ramp)).streams["signals"].values.ravel()
    assert len(values) == 60 and np.abs(values - 15 * 0.05 * np.arange(60)).max() < 1
    late = Classic().prepare(changed(QUERY, "emg", start=0.5)).streams["mocap"].values
    np.testing.assert_array_equal(late, Classic().prepare(QUERY).streams["mocap"].values[5:])


def test_a_calibration_frame_does_no_harm():
    signature = fitted(channels=[])[1]
    posed = changed(QUERY, "mocap", data=np.concatenate([MOTIONS[3].mocap.data[120:121], QUERY.mocap.data]))
    np.testing.assert_array_equal(signature(posed), signature(QUERY))


def test_one_limb():
    model, signature = fitted(points=["right arm"], channels=["right biceps", "right triceps"])
    assert model.centres.shape[1] == 4 * 3 + 2
    data = QUERY.mocap.data.copy()
    data[:, 4:12] += 100
    np.testing.assert_array_equal(signature(changed(QUERY, "mocap", data=data)), signature(QUERY))
    assert list(fitted(channels=[])[0].columns) == ["mocap"]


def test_a_misspelt_choice_is_not_dropped_in_silence():
    with pytest.warns(MotionDBWarning, match="rihgt arm"):
        fitted(points=["rihgt arm"])
    with pytest.raises(MotionDBError, match="choose none"):
        fitted(points=["rihgt arm"], channels=[])


def test_a_few_absent_columns_and_long_gaps_change_little():
    _, signature = fitted()
    data = QUERY.mocap.data.copy()
    data[30:120, 5], data[:, 7] = np.nan, np.nan
    damaged = signature(columns(changed(QUERY, "mocap", data=data), "mocap", [p for p in range(20) if p != 3]))
    others = [np.linalg.norm(signature(motion) - signature(QUERY)) for motion in MOTIONS]
    assert np.linalg.norm(damaged - signature(QUERY)) < 0.5 * np.median(others)


def test_a_stray_marker_and_an_odd_motion_do_not_set_the_columns():
    stray = changed(
        MOTIONS[0],
        "mocap",
        data=MOTIONS[0].mocap.data[:, [*range(20), 3]],
        names=[*QUERY.mocap.names, "*1"],
        parents=None,
    )
    odd = Motion(emg=Stream(np.ones((500, 3)), rate=1000))
    assert fitted([odd, stray, *MOTIONS])[0].describe()["columns"] == fitted()[0].describe()["columns"]


@pytest.mark.parametrize(
    ("motion", "error", "message"),
    [
        (Motion(mocap=QUERY.mocap), MismatchError, "no emg stream"),
        (columns(QUERY, "mocap", range(8)), MismatchError, "lacks 12 of the database's 20 mocap"),
        (QUERY.crop(0, 0.05), MotionDBError, "too short"),
        (changed(QUERY, "emg", start=60), MotionDBError, "overlap for 0 s"),
        (Motion(Stream(QUERY.mocap.data * np.nan, rate=100)), MotionDBError, "all gaps"),
    ],
)
def test_a_query_that_cannot_be_encoded_says_why(motion, error, message):
    with pytest.raises(error, match=message):
        fitted()[1](motion)


@pytest.mark.parametrize("option", [{"window": 0}, {"clusters": 0}, {"m": 1}, {"points": 3}, {"seed": -1}])
def test_bad_settings(option):
    with pytest.raises(MotionDBError, match=next(iter(option))):
        Classic(**option)


def test_fitting_samples_the_windows_of_a_large_collection(monkeypatch):
    monkeypatch.setattr(classic, "_MAX_FITTED_WINDOWS", 100)
    fits = spy_on(monkeypatch, classic.FuzzyCMeans, "fit")
    fitted()
    _, windows = fits[0]
    assert 80 < len(windows) < 120


def test_hdm05_across_actors(real_data):
    clips = datasets.load("hdm05-11")
    _, signature = fitted([clip.motion for clip in clips], clusters=40)
    signatures = np.array([signature(clip.motion) for clip in clips])
    labels, actors = np.array([[clip.label, clip.subject] for clip in clips]).T
    distances = np.where(actors[:, None] == actors, np.inf, np.linalg.norm(signatures[:, None] - signatures, axis=2))
    assert (labels[distances.argmin(axis=1)] == labels).mean() >= 0.7


def test_the_classic_encoder_takes_two_dimensions_as_it_does_a_z_of_zero():
    flat = film(simulate_points("wave")).mocap
    padded = replace(flat, data=np.pad(flat.data, ((0, 0), (0, 0), (0, 1))))
    one, other = (Classic().prepare(Motion(mocap=stream)).streams["mocap"].values for stream in (flat, padded))
    np.testing.assert_array_equal(one, other)
