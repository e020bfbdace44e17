"""Simulated EMG of three forearm muscles in three kinds of contraction."""

import numpy as np

from motiondb import Stream

MUSCLES = ["flexor", "extensor", "pronator"]
STRENGTHS = {"flex": [1, 0.2, 0.3], "extend": [0.2, 1, 0.3], "rest": [0.1, 0.1, 0.1]}


def contraction(label, seed=0, seconds=2):
    noise = np.random.default_rng([seed, len(label), ord(label[0])]).normal(size=(1000 * seconds, 3))
    return Stream(noise * STRENGTHS[label], 1000, MUSCLES, "mV")
