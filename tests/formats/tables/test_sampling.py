"""The rate of a table, from its column of times."""

import numpy as np
import pytest

from motiondb import MotionDBError, read
from testkit.files.basic import EMG, MUSCLES, rows, table

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = np.arange(120)


@pytest.mark.parametrize(("rate", "decimals"), [(2000, 3), (600, 3), (120, 3), (60, 2), (1925.926, 7)])
def test_rounded_times_give_the_true_rate_and_every_sample(save, rate, decimals):
    values = np.tile(EMG, (20, 1))
    emg = read(save("a.csv", "time,biceps,triceps\n" + rows((np.arange(2400) / rate).round(decimals), values))).emg
    np.testing.assert_array_equal(emg.data, values)
    assert emg.rate == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize("lost", [slice(50, 60), slice(60, 61)])
def test_samples_that_the_times_skip_are_gaps(save, lost):
    expected = EMG.copy()
    kept = np.delete(SAMPLES, lost)
    expected[lost] = np.nan
    emg = read(save("a.csv", "time,biceps,triceps\n" + rows(kept / 1000, EMG[kept]))).emg
    np.testing.assert_array_equal(emg.data, expected)


def test_uneven_times_are_interpolated(save):
    times = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.02, 200))
    signals = read(save("a.csv", "time,knee_angle\n" + rows(times, 3 * times))).signals
    expected = 3 * (signals.start + np.arange(len(signals.data)) / signals.rate)
    np.testing.assert_allclose(signals.data[:, 0], expected, atol=1e-4)


def test_times_in_an_unstated_unit_need_a_rate(save):
    with pytest.raises(MotionDBError, match=r"not in seconds.*--rate"):
        read(save("a.csv", table(rate=1)))
    assert read(save("a.csv", table(rate=1)), rate=1000).emg.names == MUSCLES


def test_a_slower_channel_has_its_own_times_or_fills_every_fourth_row(save):
    blank = np.full(90, np.nan)
    own_times = rows(SAMPLES / 1000, EMG, np.append(SAMPLES[:30] / 250, blank), np.append(EMG[::4, 0], blank))
    sparse = rows(SAMPLES / 1000, EMG, np.where(SAMPLES % 4, np.nan, EMG[:, 0]))
    for text in ("time_emg,biceps,triceps,time_acc,acc_x\n" + own_times, "t,biceps,triceps,acc_x\n" + sparse):
        motion = read(save("a.csv", text))
        np.testing.assert_array_equal(motion.emg.data, EMG)
        np.testing.assert_array_equal(motion.signals.data, EMG[::4, :1])
        assert (motion.emg.rate, motion.signals.rate) == (1000, 250)
