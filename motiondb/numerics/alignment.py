"""Alignment of whole sequences to a template, by dynamic time warping (DTW) and by circular cross-correlation.

A sequence is a (samples, features) array without gaps, and is as long as its template.
"""

from __future__ import annotations

import numpy as np

from motiondb._jit import kernel

_UNREACHABLE = 1e300  # The cost of a cell outside the band.


def dtw_lags(sequences: np.ndarray, template: np.ndarray, *, step_penalty: float, band_radius: int) -> np.ndarray:
    """Warp each sequence onto the template by DTW within a Sakoe-Chiba band (Sakoe and Chiba, 1978).

    The cost of matching two samples is their squared Euclidean distance.

    Parameters
    ----------
    sequences : (sequences, samples, features) array
    template : (samples, features) array
    step_penalty : float
        The extra cost of a step that advances only one of the two. It keeps the path near the diagonal.
    band_radius : int
        The furthest that the path may leave the diagonal, in samples.

    Returns
    -------
    (sequences, samples) array
        The warping path, as the number of samples by which the sequence lags behind each sample of the template.
        Where a run of samples is matched to one sample of the template, the middle of the run counts.

    Examples
    --------
    >>> template = np.array([[0.0], [1], [0], [0], [0]])
    >>> dtw_lags(np.roll(template, 1)[None], template, step_penalty=0.1, band_radius=2)[0, 1].item()
    1.0
    """
    sequences = np.ascontiguousarray(sequences, np.float64)
    template = np.ascontiguousarray(template, np.float64)
    return _dtw_lags(sequences, template, float(step_penalty), int(band_radius))


def circular_correlation(cycle: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Return the normalised cross-correlation of the template with each ``circular_shift`` of a cycle.

    Both are (samples, features) arrays that run from 0 to 100% of a cycle, so the last sample repeats the first and is
    left out. The result has one value, from -1 to 1, for each shift from 0 to ``samples - 2``.
    """
    cycle, template = cycle[:-1], template[:-1]
    cross_spectrum = np.fft.rfft(cycle, axis=0) * np.fft.rfft(template, axis=0).conj()
    products = np.fft.irfft(cross_spectrum.sum(axis=1), len(cycle))
    return products / (np.linalg.norm(cycle) * np.linalg.norm(template) + 1e-30)


def circular_shift(cycle: np.ndarray, shift: int) -> np.ndarray:
    """Return a cycle that starts ``shift`` samples later. Its last sample repeats its first."""
    period = len(cycle) - 1
    return cycle[(np.arange(len(cycle)) + shift) % period]


@kernel
def _dtw_lags(sequences: np.ndarray, template: np.ndarray, step_penalty: float, band_radius: int) -> np.ndarray:
    count, length, width = sequences.shape
    lags = np.zeros((count, length))
    # totals[row + 1, column + 1] is the cost of the best path up to template[row] and sequence[column].
    totals = np.full((length + 1, length + 1), _UNREACHABLE)
    totals[0, 0] = 0
    for sequence in range(count):
        for row in range(length):
            for column in range(max(row - band_radius, 0), min(row + band_radius + 1, length)):
                cost = 0.0
                for feature in range(width):
                    cost += (template[row, feature] - sequences[sequence, column, feature]) ** 2
                off_diagonal = min(totals[row, column + 1], totals[row + 1, column]) + step_penalty
                totals[row + 1, column + 1] = cost + min(totals[row, column], off_diagonal)

        # Trace the path back from the end. The current row is matched to the columns from `column` to `run_end`.
        row = column = run_end = length - 1
        while row >= 0:
            lags[sequence, row] = (column + run_end) / 2 - row
            diagonal = totals[row, column]
            above = totals[row, column + 1]
            left = totals[row + 1, column]
            if column > 0 and (row == 0 or (left < above and left + step_penalty < diagonal)):
                column -= 1
            else:
                if column > 0 and diagonal <= above + step_penalty:
                    column -= 1
                row -= 1
                run_end = column
    return lags
