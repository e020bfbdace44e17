"""Custom encoders whose signatures a test can predict."""

import numpy as np


class FirstSample:
    """An encoder whose signature is a motion's first sample."""

    def transform(self, motions):
        return [motion.signals.data[0] for motion in motions]


class Centred:
    """A program's own encoder that learns: it subtracts the mean of what it was fitted on."""

    fits = []  # noqa: RUF012

    def fit(self, motions):
        Centred.fits.append(len(motions))
        self.mean = np.mean([motion.signals.data[0] for motion in motions], axis=0)

    def transform(self, motions):
        return [motion.signals.data[0] - self.mean for motion in motions]

    def get_state(self):
        return {"mean": self.mean}

    def set_state(self, state):
        self.mean = state["mean"]
