"""Simulated recordings of a skeleton with synchronous EMG, for demos and tests. They say nothing of real accuracy.

An action is a trajectory of joint angles (``actions.py``). A simulated person's build and style turn it into joint
positions, with the feet kept on the floor (``skeleton.py``). The effort of each posture and movement sets the amplitude
of band-limited noise, which is the EMG (``muscles.py``). The same arguments always give the same recording.

``ACTIONS`` is the tuple of the actions' names: walk, sit_down, stand_up, squat, jump, kick, wave, raise_arm, throw,
lift_light and lift_heavy.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion, Stream, whole_number
from motiondb.simulate import muscles, skeleton
from motiondb.simulate.actions import CONTROLS, FRAME_RATE, STANDING, TRAJECTORIES, smoothstep

__all__ = ["ACTIONS", "collection", "take", "trial"]

ACTIONS = tuple(TRAJECTORIES)

_MARKER_NOISE = 0.3  # The standard deviation of each coordinate, in mm.
_MAX_OFFSET = 1500  # How far from the origin a recording starts along each horizontal axis, in mm.
_MIN_PAUSE = 70  # Frames between the actions of a take.
_MAX_PAUSE = 130  # Frames, exclusive.
# These go into the seeds, so that trials and takes draw different random numbers.
_TRIAL_SEED = 1
_TAKE_SEED = 2


class Span(NamedTuple):
    """One action within a simulated take.

    Attributes
    ----------
    label : str
        The name of the action.
    start, end : float
        In seconds from the take's first sample.
    """

    label: str
    start: float
    end: float


class _Person(NamedTuple):
    """The build and style of a simulated person."""

    height: float  # In mm.
    build: skeleton.Build
    tempo: float  # A factor on the speed of every action.
    amplitudes: np.ndarray  # A factor on each control's range of motion.
    posture: np.ndarray  # An offset to each control.
    emg_gains: np.ndarray  # Each electrode's amplitude at full activation, in mV.


def trial(action: str, *, person: int = 0, repetition: int = 0, seed: int = 0) -> Motion:
    """Simulate one trial of one action.

    Parameters
    ----------
    action : str
        One of ``ACTIONS``. "lift_light" and "lift_heavy" differ only in the load, so only the EMG tells them apart.
    person : int, default 0
        Which simulated person performs it, from 0. Each has their own height, build, tempo and style.
    repetition : int, default 0
        Which repetition it is, from 0. Repetitions differ a little in tempo and range of motion, and each has its own
        heading, place on the floor and noise.
    seed : int, default 0
        Another seed gives another set of people and repetitions.

    Returns
    -------
    Motion
        ``mocap`` has 20 joints in mm at 100 Hz, with z up. ``emg`` has 12 muscles in mV at 1000 Hz.

    Raises
    ------
    InputError
        If the action is unknown, or a number is not a whole number of at least 0.

    Examples
    --------
    >>> trial("wave", person=2).mocap.names[:5]
    ('Pelvis', 'Spine', 'Neck', 'Head', 'LeftHip')
    """
    performer = _draw_person(person, seed)
    action_index = _action_index(action)
    rng = np.random.default_rng([seed, person, _TRIAL_SEED, action_index, whole_number(repetition, "repetition", 0)])
    return _record(_perform(action, performer, rng), performer, rng)


def collection(
    people: int = 4, repetitions: int = 2, seed: int = 0
) -> Iterator[tuple[str, Motion, str, dict[str, Any]]]:
    """Simulate a labelled trial for each person, each of ``ACTIONS`` and each repetition.

    Parameters
    ----------
    people : int, default 4
        The number of people, who are called "s01", "s02" and so on.
    repetitions : int, default 2
        The number of trials of each action by each person.
    seed : int, default 0
        Another seed gives another set of people and repetitions.

    Yields
    ------
    id : str
        The subject, action and repetition, such as "s01/walk_1".
    motion : Motion
        The recording, as ``trial`` makes it.
    label : str
        The action.
    meta : dict
        The "subject", and "simulated", which is True.

    Raises
    ------
    InputError
        If ``people`` or ``repetitions`` is less than 1, or ``seed`` is negative.

    Examples
    --------
    >>> id, motion, label, meta = next(collection())
    >>> id, label, meta
    ('s01/walk_1', 'walk', {'subject': 's01', 'simulated': True})
    """
    people = whole_number(people, "people")
    repetitions = whole_number(repetitions, "repetitions")
    for person, action, repetition in product(range(people), ACTIONS, range(repetitions)):
        subject = f"s{person + 1:02}"
        motion = trial(action, person=person, repetition=repetition, seed=seed)
        yield f"{subject}/{action}_{repetition + 1}", motion, action, {"subject": subject, "simulated": True}


def take(actions: Sequence[str], *, person: int = 0, seed: int = 0) -> tuple[Motion, list[Span]]:
    """Simulate an uncut take, in which one person performs several actions with a pause of about a second before each.

    Parameters
    ----------
    actions : sequence of str
        One or more of ``ACTIONS``, in the order in which they are performed.
    person : int, default 0
        Which simulated person performs them, from 0.
    seed : int, default 0
        Another seed gives another set of people.

    Returns
    -------
    motion : Motion
        The whole take, with the streams that ``trial`` describes.
    spans : list of named tuples
        The ``(label, start, end)`` of each action, in seconds.

    Raises
    ------
    InputError
        If ``actions`` is empty, is a single string, or names an unknown action.

    Examples
    --------
    >>> motion, spans = take(["walk", "sit_down", "stand_up"])
    >>> spans[1].label, spans[0].end < spans[1].start < spans[1].end < motion.duration
    ('sit_down', True)
    """
    if isinstance(actions, str) or not len(actions):
        raise InputError(f"actions must be a list of one or more of: {', '.join(ACTIONS)}.")
    performer = _draw_person(person, seed)
    rng = np.random.default_rng([seed, person, _TAKE_SEED, *map(_action_index, actions)])
    pieces: list[np.ndarray] = []
    spans = []
    end_frame = 0
    for action in actions:
        trajectory = _perform(action, performer, rng)
        # The pause eases from the last pose of the previous action into the first pose of this one.
        previous_pose = pieces[-1][-1] if pieces else trajectory[0]
        progress = smoothstep(np.linspace(0, 1, rng.integers(_MIN_PAUSE, _MAX_PAUSE)))
        pause = previous_pose + progress[:, None] * (trajectory[0] - previous_pose)
        pieces += [pause, trajectory]
        start_frame = end_frame + len(pause)
        end_frame = start_frame + len(trajectory)
        spans.append(Span(action, start_frame / FRAME_RATE, end_frame / FRAME_RATE))
    final_hold = np.tile(pieces[-1][-1], (FRAME_RATE // 2, 1))
    return _record(np.concatenate([*pieces, final_hold]), performer, rng), spans


def _action_index(action: str) -> int:
    if action not in ACTIONS:
        raise InputError(f"There is no simulated action {action!r}. Choose from: {', '.join(ACTIONS)}.")
    return ACTIONS.index(action)


def _draw_person(person: int, seed: int) -> _Person:
    """Draw a person's build and style, which depend on nothing but the two numbers."""
    rng = np.random.default_rng([whole_number(seed, "seed", 0), whole_number(person, "person", 0)])
    is_upper_body = [control.endswith(("lean", "arm_flexion", "arm_abduction", "elbow")) for control in CONTROLS]
    return _Person(
        height=rng.uniform(1550, 1900),
        build=skeleton.Build(*rng.uniform(0.95, 1.05, 4)),
        tempo=rng.uniform(0.88, 1.12),
        amplitudes=_draw_amplitudes(rng, 0.08),
        posture=rng.normal(0, 2, len(CONTROLS)) * is_upper_body,
        emg_gains=rng.lognormal(np.log(0.5), 0.2, len(muscles.CHANNELS)),
    )


def _draw_amplitudes(rng: np.random.Generator, variation: float) -> np.ndarray:
    """A factor near 1 for each control. The hips and knees share one factor, so that both feet stay on the floor."""
    factors = rng.uniform(1 - variation, 1 + variation, len(CONTROLS))
    is_leg = [control.endswith(("hip", "knee")) for control in CONTROLS]
    return np.where(is_leg, factors[-1], factors)


def _perform(action: str, person: _Person, rng: np.random.Generator) -> np.ndarray:
    """The trajectory (frames, controls) of one performance, in the person's style and with some variation."""
    trajectory = TRAJECTORIES[action](person.tempo * rng.uniform(0.94, 1.06))
    return STANDING + person.posture + (trajectory - STANDING) * person.amplitudes * _draw_amplitudes(rng, 0.04)


def _record(trajectory: np.ndarray, person: _Person, rng: np.random.Generator) -> Motion:
    """Record a trajectory (frames, controls) at a random heading and place in the lab, with noise."""
    controls = dict(zip(CONTROLS, trajectory.T, strict=True))
    joints = skeleton.forward_kinematics(controls, person.build)
    support = skeleton.plant_feet(joints, controls)

    heading = rng.uniform(0, 2 * np.pi)
    cos, sin = np.cos(heading), np.sin(heading)
    rotation = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    offset = [*rng.uniform(-_MAX_OFFSET, _MAX_OFFSET, 2), 0]
    positions = joints @ (rotation * person.height) + offset + rng.normal(0, _MARKER_NOISE, joints.shape)

    emg = muscles.synthesise_emg(muscles.activations(controls, support) * person.emg_gains, rng)
    return Motion(
        mocap=Stream(positions.astype(np.float32), FRAME_RATE, skeleton.JOINTS, "mm", parents=skeleton.PARENTS),
        emg=Stream(emg, muscles.EMG_RATE, muscles.CHANNELS, "mV"),
    )
