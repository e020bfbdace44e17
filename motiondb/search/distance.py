"""The distance between two motions in one block: 0 for the same motion, and about 1 for an unrelated one.

It mixes the Euclidean distance between their signatures with the cost of aligning their frames by dynamic time warping.
It depends on the pair alone, and is symmetric.
"""

import numpy as np

from motiondb.numerics.banded_dtw import banded_dtw
from motiondb.signatures.fuzzy.codebook import QUANTISATION_STEP

MISSING_BLOCK = 1.0  # The distance in a block that the query has and a stored motion lacks.
BAND = 12  # Of the Sakoe-Chiba band, in frames.
ALIGNMENT_SHARE = 0.7

# What unrelated motions typically measure. Both follow from the scaling: signatures are non-negative and of unit
# length, and frames have a mean square length of 1.
UNRELATED_SIGNATURES = 1.3
UNRELATED_ALIGNMENT = 1.2


def block_distances(query_frames: np.ndarray, frames: np.ndarray, signature_distances: np.ndarray) -> np.ndarray:
    """The distance of each candidate from the query.

    Parameters
    ----------
    query_frames : (time, features) array
        Quantised to whole multiples of ``QUANTISATION_STEP``, as a code holds them.
    frames : (candidates, time, features) array
    signature_distances : (candidates,) array
    """
    distances = banded_dtw(query_frames, frames, BAND)
    distances *= ALIGNMENT_SHARE / UNRELATED_ALIGNMENT * QUANTISATION_STEP
    distances += (1 - ALIGNMENT_SHARE) / UNRELATED_SIGNATURES * signature_distances
    return distances
