"""The numerical routines behind the EMG features.

``rows`` is always a finite float64 array of shape (rows, samples), with one row for each window of each channel.
"""

import math

import numpy as np

from motiondb._jit import kernel


@kernel
def time_domain(rows: np.ndarray, zc_threshold: float, ssc_threshold: float) -> tuple[np.ndarray, ...]:
    """Compute MAV, IAV, RMS, WL, MAD, ZC and SSC of each row, in that order.

    The equation numbers are those of Zhang, Ling and Li, "EMG Signals based Human Action Recognition via Deep Belief
    Networks".
    """
    count, length = rows.shape
    iav = np.zeros(count)
    rms = np.zeros(count)
    wl = np.zeros(count)
    zc = np.zeros(count)
    ssc = np.zeros(count)
    for row in range(count):
        x = rows[row]
        absolute_sum = square_sum = waveform_length = 0.0
        zero_crossings = slope_sign_changes = 0
        for k in range(length):
            absolute_sum += abs(x[k])
            square_sum += x[k] * x[k]
        for k in range(length - 1):
            change = abs(x[k + 1] - x[k])
            waveform_length += change
            zero_crossings += (x[k] * x[k + 1] < 0) & (change >= zc_threshold)  # Equations 7 and 8
        for k in range(length - 2):
            slope_sign_changes += (x[k + 1] - x[k]) * (x[k + 1] - x[k + 2]) >= ssc_threshold  # Equation 11
        iav[row] = absolute_sum
        rms[row] = math.sqrt(square_sum / length)
        wl[row] = waveform_length
        zc[row] = zero_crossings
        ssc[row] = slope_sign_changes
    mad = wl / length  # Equation 9
    mav = iav / length  # Equation 10
    return mav, iav, rms, wl, mad, zc, ssc


@kernel
def burg(rows: np.ndarray, order: int) -> np.ndarray:
    """Estimate autoregressive coefficients by Burg's method: (rows, order), as in 1 + a1/z + a2/z² + ...

    Once the prediction error is zero, the remaining coefficients are 0.
    """
    count, length = rows.shape
    coefficients = np.zeros((count, order))
    for row in range(count):
        a = coefficients[row]
        forward, backward = rows[row].copy(), rows[row].copy()  # The forward and backward prediction errors.
        for stage in range(order):
            later = forward[stage + 1 :]
            cross = energy = 0.0
            for k in range(length - stage - 1):
                cross += later[k] * backward[k]
                energy += later[k] * later[k] + backward[k] * backward[k]
            if energy == 0:
                break
            reflection = -2 * cross / energy
            for k in range(length - stage - 1):
                later[k], backward[k] = later[k] + reflection * backward[k], backward[k] + reflection * later[k]
            for low in range((stage + 1) // 2):  # The Levinson-Durbin update.
                high = stage - 1 - low
                a[low], a[high] = a[low] + reflection * a[high], a[high] + reflection * a[low]
            a[stage] = reflection
    return coefficients


def mean_and_median_frequency(rows: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Compute the mean (MNF) and median (MDF) frequency of each row's periodogram, in Hz.

    Rows are zero-padded to a power of two. The 0 Hz bin is included and the Nyquist bin is not. A row of zeros gives 0.
    """
    fft_length = max(2, 1 << (rows.shape[1] - 1).bit_length())
    power = np.abs(np.fft.rfft(rows, fft_length)[:, : fft_length // 2]) ** 2
    frequencies = np.arange(fft_length // 2) * rate / fft_length
    cumulative = power.cumsum(axis=1)
    total = cumulative[:, -1]
    mean = (power * frequencies).sum(axis=1) / np.where(total > 0, total, 1)
    median = frequencies[(cumulative > total[:, None] / 2).argmax(axis=1)]
    return mean, median


def correlations(windows: np.ndarray) -> np.ndarray:
    """Compute Pearson's r for the channel pairs (1, 2), (1, 3), ... of (windows, channels, samples).

    A pair with a constant channel gives 0.
    """
    centred = windows - windows[:, :, :1]  # Unlike the mean, this makes a constant channel exactly 0.
    centred -= centred.mean(axis=2, keepdims=True)
    norms = np.linalg.norm(centred, axis=2, keepdims=True)
    centred /= np.where(norms == 0, 1, norms)
    first, second = np.triu_indices(windows.shape[1], 1)
    return (centred @ centred.transpose(0, 2, 1))[:, first, second]
