"""The arithmetic of the EMG features. ``rows`` are finite float64, one for each window of each channel."""

import math

import numpy as np

from motiondb._jit import kernel


@kernel
def time_domain(rows: np.ndarray, zc_threshold: float, ssc_threshold: float) -> tuple[np.ndarray, ...]:
    """MAV, IAV, RMS, WL, MAD, ZC and SSC of each row. The equations are Zhang, Ling and Li's 7 to 11."""
    count, length = rows.shape
    iav, rms, wl, zc, ssc = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for row in range(count):
        x = rows[row]
        absolute = squares = travelled = 0.0
        crossings = turns = 0
        for k in range(length):
            absolute += abs(x[k])
            squares += x[k] * x[k]
        for k in range(length - 1):
            change = abs(x[k + 1] - x[k])
            travelled += change
            crossings += (x[k] * x[k + 1] < 0) & (change >= zc_threshold)
        for k in range(length - 2):
            turns += (x[k + 1] - x[k]) * (x[k + 1] - x[k + 2]) >= ssc_threshold
        iav[row], rms[row], wl[row] = absolute, math.sqrt(squares / length), travelled
        zc[row], ssc[row] = crossings, turns
    return iav / length, iav, rms, wl, wl / length, zc, ssc


@kernel
def burg(rows: np.ndarray, order: int) -> np.ndarray:
    """The coefficients of 1 + a1/z + ... by Burg's method. Once nothing is left to predict, the rest are 0."""
    count, length = rows.shape
    coefficients = np.zeros((count, order))
    for row in range(count):
        a = coefficients[row]
        forward, backward = rows[row].copy(), rows[row].copy()  # The errors of prediction in each direction.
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
            for low in range((stage + 1) // 2):
                high = stage - 1 - low
                a[low], a[high] = a[low] + reflection * a[high], a[high] + reflection * a[low]
            a[stage] = reflection
    return coefficients


def mean_and_median_frequency(rows: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """From the power spectrum, zero-padded to a power of two, with 0 Hz in and half the rate out. Silence gives 0."""
    size = max(2, 1 << (rows.shape[1] - 1).bit_length())
    power = np.abs(np.fft.rfft(rows, size)[:, : size // 2]) ** 2
    frequencies = np.arange(size // 2) * rate / size
    below = power.cumsum(axis=1)
    total = below[:, -1]
    mean = (power * frequencies).sum(axis=1) / np.where(total > 0, total, 1)
    return mean, frequencies[(below > total[:, None] / 2).argmax(axis=1)]


def correlations(windows: np.ndarray) -> np.ndarray:
    """Pearson's r for the channels (1, 2), (1, 3), ... of (windows, channels, samples). A flat channel gives 0."""
    centred = windows - windows[:, :, :1]  # First, so that a flat channel becomes exactly 0.
    centred -= centred.mean(axis=2, keepdims=True)
    lengths = np.linalg.norm(centred, axis=2, keepdims=True)
    centred /= np.where(lengths == 0, 1, lengths)
    first, second = np.triu_indices(windows.shape[1], 1)
    return (centred @ centred.transpose(0, 2, 1))[:, first, second]
