"""Simulated signals whose action, tempo and size a test chooses."""

import numpy as np

from motiondb import Motion, Stream

ACTIONS = ("push", "pull", "turn")
NAMES = ["left hip", "right hip", "left knee", "right knee"]
_SHAPES = dict(zip(ACTIONS, ([1, 0.8, 0.1, 0.1], [0.1, 0.1, 1, 0.9], [1, -0.1, -1, 0.1]), strict=True))


def periodic_motion(action, seed, *, tempo=1.0, size=1.0):
    """Two periods of a sine wave in each of four channels, whose amplitudes depend on the action."""
    generator = np.random.default_rng(seed)
    phase = np.linspace(0, 4 * np.pi, round(90 / tempo * generator.uniform(0.97, 1.03)))[:, None]
    data = size * np.sin(phase + generator.normal(0, 0.15, 4)) * _SHAPES[action] * generator.uniform(0.95, 1.05, 4)
    return Motion(signals=Stream(data + generator.normal(0, 0.01, data.shape), rate=30, names=NAMES))


HURRIED = periodic_motion("push", 999, tempo=1.6)


def add_periodic_motions(db, numbers):
    """Store a motion per number. The field ``pace`` follows the tempo, ``reach`` the size, and ``noise`` nothing."""
    for number in numbers:
        generator = np.random.default_rng(number + 1000)
        action = ACTIONS[number % 3]
        hurried = number % 2 == 1
        size = generator.uniform(0.7, 1.4)
        meta = {"pace": "hurried" if hurried else "calm", "reach": round(100 * size, 1), "site": "A"}
        meta |= {"subject": f"s{number % 5}", "noise": str(generator.choice(["x", "y"]))}
        db.add(
            periodic_motion(action, number, tempo=1.6 if hurried else 1.0, size=size),
            f"m{number:03}",
            label=action,
            meta=meta,
        )
