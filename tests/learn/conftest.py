"""Labelled EMG trials, and a recogniser trained on them."""

import pytest

from motiondb import learn
from tests.support.contractions import STRENGTHS, contraction


@pytest.fixture(scope="session")
def trials():
    labels = [*STRENGTHS] * 3
    return [contraction(label, seed + 1) for seed, label in enumerate(labels)], labels


@pytest.fixture(scope="session")
def recogniser(trials):
    return learn.train(*trials)
