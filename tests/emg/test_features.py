"""Windowed EMG features against their definitions."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from motiondb import MotionDBError, Stream, emg
from motiondb.emg.features import FeatureSet

REFERENCE = Stream([1, -2, 3, 0, -1, -1, 2, 4, -3, 1], rate=1000)
EVERYTHING = "mav+iav+rms+wl+mad+zc+ssc+mnf+mdf+ar6+corr"


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(1050, 3))


@pytest.mark.parametrize(
    ("feature", "expected"),
    {
        "mav": [1.8],
        "iav": [18],
        "rms": [2.1447610589527217],
        "wl": [28],
        "zc": [5],
        "ssc": [6],
        "mnf": [310.6970704677242],
        "mdf": [312.5],
        "ar4": [0.5307841566766506, 0.40097550640372925, 0.16150953096862286, -0.13367468806880592],
    }.items(),
)
def test_values_of_libemg(feature, expected):
    np.testing.assert_allclose(emg.extract(REFERENCE, feature, window=0.01), [expected], rtol=1e-12)


def test_overlapping_windows_against_the_definitions(noise):
    definitions = [
        lambda x: sum(map(abs, x)) / len(x),
        lambda x: sum(abs(b - a) for a, b in pairwise(x)) / len(x),
        lambda x: sum(a * b < 0 and abs(a - b) >= 1.5 for a, b in pairwise(x)),
        lambda x: sum((b - a) * (b - c) >= 0.7 for a, b, c in zip(x, x[1:], x[2:], strict=False)),
    ]
    windows = [noise[start : start + 200].T for start in range(0, 851, 150)]
    expected = [
        [define(x) for define in definitions for x in window] + np.corrcoef(window)[[0, 0, 1], [1, 2, 2]].tolist()
        for window in windows
    ]
    found = emg.extract(Stream(noise, 1000), "mav+mad+zc+ssc+corr", step=0.15, zc_threshold=1.5, ssc_threshold=0.7)
    np.testing.assert_allclose(found, expected)


def test_ar_recovers_the_filter_of_each_channel():
    white = np.random.default_rng(0).normal(size=40_000)
    filters = [[1, -0.9, 0.5, -0.2], [1, 0.4, 0.3, 0.1]]
    stream = Stream(np.column_stack([signal.lfilter([1], a, white) for a in filters]), 1000)
    np.testing.assert_allclose(emg.extract(stream, "ar3", window=40)[0], np.array(filters)[:, 1:].ravel(), atol=0.02)


@pytest.mark.parametrize(
    ("name", "each"), [("mav", 1), ("td", 4), ("RMS + AR6", 7), ("mav+scs", 2), ("mad+ssc", 2), ("mad+zc+ssc", 3)]
)
def test_named_sets(noise, name, each):
    assert emg.extract(Stream(noise, 1000), name).shape == (5, 3 * each)
    assert len(FeatureSet.parse(name).columns(3)) == 3 * each


def test_integers_do_not_overflow():
    extremes = Stream(np.tile(np.array([32767, -32768], np.int16), 100), 1000)
    assert emg.extract(extremes, "td").tolist() == [[32767.5, 199 * 65535, 199, 198]]


def test_silence_and_flat_lines_are_finite():
    assert not emg.extract(Stream(np.zeros((200, 2)), 1000), EVERYTHING.replace("+ssc", "")).any()
    assert np.isfinite(emg.extract(Stream(np.full((200, 2), 0.3), 1000), EVERYTHING)).all()


def test_a_gap_spoils_only_its_channel_and_window(noise):
    noise[250, 1] = np.nan
    is_gap = np.isnan(emg.extract(Stream(noise, 1000), "zc+mdf+corr"))
    assert np.argwhere(is_gap).tolist() == [[1, 1], [1, 4], [1, 6], [1, 8]]


def test_batches_give_the_same_rows(noise, monkeypatch):
    whole = emg.extract(Stream(noise, 1000), EVERYTHING, step=0.05)
    monkeypatch.setattr("motiondb.emg.features._BATCH_SAMPLES", 1500)
    np.testing.assert_allclose(emg.extract(Stream(noise, 1000), EVERYTHING, step=0.05), whole)


@pytest.mark.parametrize(
    ("features", "options", "message"),
    [
        ("mav+kurtosis", {}, "Unknown EMG feature 'kurtosis'"),
        ("ar0", {}, "Unknown EMG feature"),
        (["mav"], {}, "must be text"),
        ("td", {"window": 200}, "less than one window"),
        ("td", {"step": 0}, "step is in seconds"),
        ("td", {"zc_threshold": -1}, "0 or more"),
        ("ar10", {"window": 0.01}, "longer window"),
        ("corr", {"window": 0.01}, "two channels"),
    ],
)
def test_bad_arguments(features, options, message):
    with pytest.raises(MotionDBError, match=message):
        emg.extract(REFERENCE, features, **options)
