"""Finding strides in EMG alone."""

import tracemalloc

import numpy as np
import pytest
from scipy import signal

from motiondb import MotionDBError, Stream, emg
from motiondb.emg.strides import multiscale_peaks
from testkit import datasets
from testkit.emg_protocols import stride_agreement


def walking(period, strides=8):
    """Two muscles that take turns, and a dead electrode."""
    phase = np.pi * np.arange(round(1000 * period * strides)) / (1000 * period)
    levels = np.column_stack([np.sin(phase) ** 6 + 0.05, np.cos(phase) ** 6 + 0.05, 0 * phase])
    return Stream(levels * np.random.default_rng(0).normal(size=levels.shape), 1000)


def test_peaks_agree_with_the_whole_scalogram():
    x = np.sin(np.arange(400) / 6) + np.random.default_rng(0).normal(scale=0.3, size=400) + np.arange(400) / 50
    level = signal.detrend(x)
    scalogram = np.array(
        [[k <= i < 400 - k and level[i - k] < level[i] > level[i + k] for i in range(400)] for k in range(1, 200)]
    )
    scale = scalogram.sum(axis=1).argmax() + 1
    found = multiscale_peaks(x, 200)
    assert found[(found >= scale) & (found < 400 - scale)].tolist() == np.flatnonzero(scalogram[:scale].all(0)).tolist()
    assert len(found) == 11


def test_memory_is_linear_in_the_signal():
    x = np.sin(np.arange(20_000) / 200)
    tracemalloc.start()
    multiscale_peaks(x, 2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes


@pytest.mark.parametrize("period", [0.6, 1.2, 4.0])
def test_strides_have_the_period_of_the_movement(period):
    stream = walking(period)
    stream.data[1000:1030, 0] = np.nan
    for given in stream, Stream(emg.envelope(stream).data[::20], 50):
        strides = emg.find_strides(given)
        assert len(strides) in (6, 7)
        np.testing.assert_allclose(np.diff(strides), period, rtol=0.1)


@pytest.mark.parametrize("samples", [np.zeros(3000), np.full(3000, np.nan), [1.0], np.arange(30) % 3 - 1])
def test_no_strides(samples):
    stream = Stream(samples, 1000)
    assert emg.stride_features(stream, emg.find_strides(stream)).shape == (0, 1, 503)


def test_stride_features():
    time = np.arange(3000) / 1000
    tones = np.sin(2 * np.pi * np.outer(time, [93, 171])) * np.sin(np.pi * time)[:, None] ** 2
    first, second = emg.stride_features(Stream(5 * tones, 1000), [(1, 2)])[0]
    np.testing.assert_allclose(first[:500], np.sin(np.linspace(0, np.pi, 500)) ** 2, atol=0.02)
    np.testing.assert_allclose(second[500:], [-np.cos(2 * np.pi * 0.171), 171, 171], rtol=0.01)


@pytest.mark.parametrize("strides", [[(2, 1)], [(0, 99)], [1, 2, 3], [(0, np.nan)]])
def test_bad_strides(strides):
    with pytest.raises(MotionDBError, match="strides must"):
        emg.stride_features(walking(1), strides)


def test_strides_agree_with_the_knee(real_data):
    _, _, share, errors = stride_agreement(
        [clip for clip in datasets.load("uci-lower-limb") if clip.label == "walking"]
    )
    assert share > 0.9
    assert errors.max() < 0.1
