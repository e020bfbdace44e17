"""EMG filters against SciPy's."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from motiondb import MotionDBError, Stream, emg
from motiondb.emg.filters import activity, band_sections, is_envelope
from motiondb.emg.iir import CausalFilter, band_stop, butterworth, zero_phase


@pytest.fixture
def raw():
    strength = 1.2 + np.sin(np.arange(3000) / 200)[:, None]
    return np.random.default_rng(0).normal(size=(3000, 5)) * strength


@pytest.mark.parametrize(("cutoff", "rate"), [(20, 1000), (450, 1000), (24, 4000), (90, 200)])
@pytest.mark.parametrize("kind", ["highpass", "lowpass"])
def test_butterworth_has_the_response_of_scipys(cutoff, rate, kind):
    ours = signal.sosfreqz(butterworth(cutoff, rate, high_pass=kind == "highpass"))[1]
    theirs = signal.sosfreqz(signal.butter(4, cutoff, kind, fs=rate, output="sos"))[1]
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_notch_has_the_coefficients_of_scipys():
    np.testing.assert_allclose(band_stop(60, 1000)[0], np.concatenate(signal.iirnotch(60, 30, fs=1000)))


@pytest.mark.parametrize("sections", [band_sections(1000, 20, 450), band_stop(50, 1000)])
def test_kernel_agrees_with_scipy(raw, sections):
    raw += 7
    start = signal.sosfilt_zi(sections)[:, :, None] * raw[0]
    np.testing.assert_allclose(CausalFilter(sections, 5)(raw), signal.sosfilt(sections, raw, 0, start)[0], atol=1e-9)
    both_ways = signal.sosfiltfilt(sections, raw, axis=0, padtype="even", padlen=100)
    np.testing.assert_allclose(zero_phase(sections, raw, 100), both_ways, atol=1e-9)


def test_chunks_give_the_same_samples(raw):
    raw[:3, 1] = raw[698:705, 2] = np.nan
    whole, chunked = (CausalFilter(band_sections(1000, 20, 450), 5) for _ in range(2))
    np.testing.assert_array_equal(whole(raw), np.concatenate([chunked(part) for part in np.split(raw, [1, 1, 700])]))


def test_envelope_peaks_where_the_burst_does():
    time = np.arange(2000) / 1000
    burst = np.exp(-(((time - 1) / 0.05) ** 2)) * np.sin(2 * np.pi * 137 * time)
    assert abs(emg.envelope(Stream(burst, 1000)).data.argmax() - 1000) <= 1


@pytest.mark.parametrize("rate", [100, 200, 1000, 4000])
@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_activity_scales_with_the_input(raw, rate, scale):
    result = activity(Stream(raw * scale, rate))
    assert result.dtype == np.float32
    np.testing.assert_allclose(result / scale, activity(Stream(raw, rate)), atol=1e-5)


def test_activity_ignores_the_offset_of_adc_counts(raw):
    counts = np.clip(np.round(raw * 100), -400, 400)
    counts[:, 2] = 0
    result = activity(Stream((counts + 32768).astype(np.uint16), 1000))
    np.testing.assert_allclose(result, activity(Stream(counts, 1000)), atol=1e-3)
    assert not result[:, 2].any()


@pytest.mark.parametrize("rate", [100, 1000])
def test_a_gap_spoils_no_other_sample(raw, rate):
    broken = raw.copy()
    broken[:5, 0] = broken[1000:1100, 1] = broken[:, 2] = np.nan
    broken[7, 3] = np.inf
    result = activity(Stream(broken, rate))
    np.testing.assert_array_equal(np.isnan(result), ~np.isfinite(broken))
    np.testing.assert_allclose(result[1500:, :2], activity(Stream(raw, rate))[1500:, :2], atol=0.02)


def test_an_envelope_is_passed_through(raw):
    smooth = emg.envelope(Stream(raw, 1000), low_pass=6)
    for stream in smooth, Stream(smooth.data[::10], 100):
        assert is_envelope(stream)
        np.testing.assert_allclose(activity(stream), stream.data, rtol=1e-6)
    assert not is_envelope(Stream(raw + 512, 1000))


@pytest.mark.parametrize("length", [1, 2, 10])
def test_very_short_input(raw, length):
    stream = Stream(raw[:length] + 9, 1000)
    for result in activity(stream), emg.bandpass(stream).data, emg.envelope(stream).data:
        assert result.shape == (length, 5)
        assert np.isfinite(result).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emg.notch(Stream(np.ones(9), 100), 60), "mains must lie between 0 and half the rate"),
        (lambda: emg.bandpass(Stream(np.ones(9), 1000), low=300, high=100), "is empty"),
        (lambda: emg.envelope(np.ones(9)), "must be a Stream"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(MotionDBError, match=message):
        call()


def test_filtering_does_not_import_scipy_signal():
    script = (
        "import sys, motiondb.emg.filters as f; f.activity(f.Stream([1, -2], 1000)); "
        "sys.exit('scipy.signal' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
