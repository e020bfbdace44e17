"""Simulated recordings of a skeleton with synchronous EMG, for demos and tests. They say nothing of real accuracy.

An action is a track of joint angles. A person's build and style turn it into positions, with the feet kept on the
floor, and the effort that each posture and movement takes sets the amplitude of band-limited noise, which is the EMG.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from motiondb.errors import InputError
from motiondb.motion import Motion, Stream, whole_number

__all__ = ["ACTIONS", "collection", "take", "trial"]

_RATE = 100
_EMG_SAMPLES_PER_FRAME = 10
_SIDES = ("left", "right")
_LIMB_JOINTS = ("Hip", "Knee", "Ankle", "Toe", "Shoulder", "Elbow", "Wrist", "Hand")
_JOINTS = ("Pelvis", "Spine", "Neck", "Head", *(side.title() + joint for side in _SIDES for joint in _LIMB_JOINTS))
_PARENTS = (-1, 0, 1, 2, 0, 4, 5, 6, 2, 8, 9, 10, 0, 12, 13, 14, 2, 16, 17, 18)
_FEET = [[_JOINTS.index(side.title() + joint) for joint in ("Ankle", "Toe")] for side in _SIDES]
_MUSCLES = ("biceps", "triceps", "deltoid", "vastus lateralis", "tibialis anterior", "gastrocnemius")
_CHANNELS = tuple(f"{side} {muscle}" for side in _SIDES for muscle in _MUSCLES)

# Angles are in degrees. The trunk's `lean`, the thigh's `hip` and the arm's `reach` are forwards from the vertical,
# `spread` takes the arm out to the side, `twist` turns it outwards, and `heel` tips the foot onto its toes. `rise` is
# the height off the floor in per cent of the body's; `load` (in the hands), `seated` and `free` (a leg that
# bears no weight) run from 0 to 100.
_STANDING = {"hip": 0, "knee": 3, "heel": 0, "reach": 0, "spread": 7, "twist": 0, "elbow": 12, "free": 0}
_CONTROLS = ("lean", "rise", "load", "seated", *(f"{side}_{angle}" for side in _SIDES for angle in _STANDING))
_REST = np.array([0, 0, 0, 0, *_STANDING.values(), *_STANDING.values()], dtype=float)

Pose = dict[str, float]  # What differs from standing. An angle with no side is for both.


class Span(NamedTuple):
    """An action within a take, in seconds."""

    label: str
    start: float
    end: float


class _Person(NamedTuple):
    height: float  # mm
    build: np.ndarray  # a factor on each bone's length
    tempo: float
    reach: np.ndarray  # a factor on each control's movement
    stance: np.ndarray  # an offset to each control
    gains: np.ndarray  # mV at full effort, by electrode


def _through(*keys: tuple[float, Pose]) -> Callable[[float], np.ndarray]:
    """An action that eases from pose to pose, reaching each at its time."""
    times = [time for time, _ in keys]
    poses = np.array([_REST + _changes(pose) for _, pose in keys])

    def track(tempo: float) -> np.ndarray:
        progress = np.interp(np.arange(0, times[-1], tempo / _RATE), times, np.arange(len(keys)))
        key = progress.astype(int).clip(max=len(keys) - 2)
        return poses[key] + _ease(progress - key)[:, None] * (poses[key + 1] - poses[key])

    return track


def _changes(pose: Pose) -> np.ndarray:
    wanted = [pose.get(control, pose.get(control.partition("_")[2], np.nan)) for control in _CONTROLS]
    return np.nan_to_num(wanted - _REST)


def _ease(share: np.ndarray) -> np.ndarray:
    return share * share * (3 - 2 * share)


def _bump(phase: np.ndarray, peak: float, sharpness: float) -> np.ndarray:
    return np.exp(sharpness * (np.cos(2 * np.pi * (phase - peak)) - 1))


def _walk(strides: float, tempo: float) -> np.ndarray:
    cycle = np.arange(0, strides, tempo / (1.1 * _RATE))
    controls = dict(zip(_CONTROLS, np.tile(_REST[:, None], len(cycle)), strict=True))
    controls["lean"] += 4
    for side, phase in zip(_SIDES, (cycle, cycle + 0.5), strict=True):  # Phase 0 is the heel strike.
        loading, push = _bump(phase, 0.14, 5), _bump(phase, 0.62, 4)
        swing, landing = _bump(phase, 0.72, 2.6), _bump(phase, 0.98, 9)
        forward = np.cos(2 * np.pi * phase)
        controls[f"{side}_hip"] += 5 + 20 * forward + 9 * swing
        controls[f"{side}_knee"] += 14 * loading + 60 * swing - 3 * landing
        controls[f"{side}_heel"] += 48 * push - 14 * landing
        controls[f"{side}_free"] += 100 * _bump(phase, 0.8, 1.5)
        controls[f"{side}_reach"] -= 4 + 18 * forward
        controls[f"{side}_elbow"] += 12 - 10 * forward
    return np.column_stack(list(controls.values()))


def _lift(load: float) -> Callable[[float], np.ndarray]:
    held, curled = {"elbow": 30, "load": load}, {"elbow": 125, "reach": 20, "lean": -3, "load": load}
    return _through((0, {}), (0.4, held), (1.3, curled), (1.6, curled), (2.5, held), (2.8, {}))


_SEATED: Pose = {"hip": 86, "knee": 90, "lean": 3, "reach": 12, "elbow": 55, "seated": 100}
_OVER_SEAT: Pose = {"hip": 72, "knee": 88, "lean": 40, "reach": 25, "elbow": 35}
_SQUAT: Pose = {"hip": 92, "knee": 120, "lean": 36, "reach": 85, "elbow": 8}
_CROUCH: Pose = {"hip": 50, "knee": 78, "lean": 32, "reach": -35}
_FLIGHT: Pose = {"rise": 14, "heel": 40, "knee": 8, "reach": 150, "spread": 15}
_RAISED: Pose = {"right_reach": 160, "right_elbow": 6}
_WAVE_IN: Pose = {"right_spread": 80, "right_twist": 85, "right_elbow": 115}
_WAVE_OUT: Pose = _WAVE_IN | {"right_elbow": 55}
_COCKED: Pose = {"right_reach": 150, "right_spread": 35, "right_elbow": 115, "left_reach": 60, "lean": -8}
_THROWN: Pose = {"right_reach": 65, "right_elbow": 8, "left_reach": -25, "left_elbow": 50, "lean": 22}
_STRIDE: Pose = {"left_hip": 20, "left_knee": 16, "left_free": 30, "right_hip": -12, "right_knee": 8}
_POISED: Pose = {"right_free": 100}
_BACKSWING: Pose = {"right_hip": -18, "right_knee": 80, "right_heel": 60, "lean": 6, "spread": 20}
_KICK: Pose = {"right_hip": 75, "right_knee": 8, "right_heel": -35, "lean": -12, "left_reach": 45, "spread": 30}

_TRACKS: dict[str, Callable[[float], np.ndarray]] = {
    "walk": partial(_walk, 2.5),
    "sit_down": _through((0, {}), (0.2, {}), (1.2, _OVER_SEAT), (1.8, _SEATED), (2.1, _SEATED)),
    "stand_up": _through((0, _SEATED), (0.3, _SEATED), (0.9, _OVER_SEAT), (1.8, {}), (2.1, {})),
    "squat": _through((0, {}), (0.2, {}), (1.2, _SQUAT), (1.4, _SQUAT), (2.4, {}), (2.6, {})),
    "jump": _through((0, {}), (0.6, _CROUCH), (1.0, _FLIGHT), (1.4, _CROUCH | {"reach": 30}), (2.0, {})),
    "kick": _through((0, {}), (0.2, _POISED), (0.7, _POISED | _BACKSWING), (1.05, _POISED | _KICK), (1.8, _POISED)),
    "wave": _through((0, {}), *((0.7 + 0.3 * i, _WAVE_OUT if i % 2 else _WAVE_IN) for i in range(5)), (2.6, {})),
    "raise_arm": _through((0, {}), (0.2, {}), (1.1, _RAISED), (1.4, _RAISED), (2.3, {}), (2.5, {})),
    "throw": _through((0, {}), (0.9, _COCKED | _STRIDE), (1.25, _THROWN | _STRIDE), (2.0, {}), (2.2, {})),
    "lift_light": _lift(5),
    "lift_heavy": _lift(100),
}
ACTIONS = tuple(_TRACKS)


def trial(action: str, *, person: int = 0, repetition: int = 0, seed: int = 0) -> Motion:
    """One simulated trial of one of ``ACTIONS``: 20 joints in mm at 100 Hz, z up, and 12 muscles in mV at 1000 Hz.

    ``lift_light`` and ``lift_heavy`` differ only in the load, so only the EMG tells them apart.

    >>> trial("wave", person=2).mocap.names[:5]
    ('Pelvis', 'Spine', 'Neck', 'Head', 'LeftHip')
    """
    performer = _person(person, seed)
    rng = np.random.default_rng([seed, person, 1, _number(action), whole_number(repetition, "repetition", 0)])
    return _record(_perform(action, performer, rng), performer, rng)


def collection(
    people: int = 4, repetitions: int = 2, seed: int = 0
) -> Iterator[tuple[str, Motion, str, dict[str, Any]]]:
    """``(id, motion, label, meta)`` for each simulated person, action and repetition.

    >>> id, motion, label, meta = next(collection())
    >>> id, label, meta
    ('s01/walk_1', 'walk', {'subject': 's01', 'simulated': True})
    """
    persons, repeats = range(whole_number(people, "people")), range(whole_number(repetitions, "repetitions"))
    for person, action, repetition in product(persons, ACTIONS, repeats):
        subject = f"s{person + 1:02}"
        motion = trial(action, person=person, repetition=repetition, seed=seed)
        yield f"{subject}/{action}_{repetition + 1}", motion, action, {"subject": subject, "simulated": True}


def take(actions: Sequence[str], *, person: int = 0, seed: int = 0) -> tuple[Motion, list[Span]]:
    """A simulated uncut take in which one person does ``actions`` in turn, and the ``(label, start, end)`` of each.

    >>> motion, spans = take(["walk", "sit_down", "stand_up"])
    >>> spans[1].label, spans[0].end < spans[1].start < spans[1].end < motion.duration
    ('sit_down', True)
    """
    if isinstance(actions, str) or not len(actions):
        raise InputError(f"actions must be a list of one or more of: {', '.join(ACTIONS)}.")
    performer = _person(person, seed)
    rng = np.random.default_rng([seed, person, 2, *map(_number, actions)])
    pieces: list[np.ndarray] = []
    spans, frames = [], 0
    for action in actions:
        track = _perform(action, performer, rng)
        previous = pieces[-1][-1] if pieces else track[0]
        pause = previous + _ease(np.linspace(0, 1, rng.integers(70, 130)))[:, None] * (track[0] - previous)
        pieces += [pause, track]
        frames += len(pause) + len(track)
        spans.append(Span(action, (frames - len(track)) / _RATE, frames / _RATE))
    pieces.append(np.tile(pieces[-1][-1], (_RATE // 2, 1)))
    return _record(np.concatenate(pieces), performer, rng), spans


def _number(action: str) -> int:
    if action not in ACTIONS:
        raise InputError(f"There is no simulated action {action!r}. Choose from: {', '.join(ACTIONS)}.")
    return ACTIONS.index(action)


def _person(person: int, seed: int) -> _Person:
    rng = np.random.default_rng([whole_number(seed, "seed", 0), whole_number(person, "person", 0)])
    is_arm_or_trunk = [control.endswith(("lean", "reach", "spread", "elbow")) for control in _CONTROLS]
    return _Person(
        height=rng.uniform(1550, 1900),
        build=rng.uniform(0.95, 1.05, 4),
        tempo=rng.uniform(0.88, 1.12),
        reach=_variation(rng, 0.08),
        stance=rng.normal(0, 2, len(_CONTROLS)) * is_arm_or_trunk,
        gains=rng.lognormal(np.log(0.5), 0.2, len(_CHANNELS)),
    )


def _variation(rng: np.random.Generator, amount: float) -> np.ndarray:
    """A factor for each control. The legs share theirs, so that both feet stay on the floor."""
    factors = rng.uniform(1 - amount, 1 + amount, len(_CONTROLS))
    return np.where([control.endswith(("hip", "knee")) for control in _CONTROLS], factors[-1], factors)


def _perform(action: str, person: _Person, rng: np.random.Generator) -> np.ndarray:
    """The controls (frames × controls) of one performance."""
    track = _TRACKS[action](person.tempo * rng.uniform(0.94, 1.06))
    return _REST + person.stance + (track - _REST) * person.reach * _variation(rng, 0.04)


def _record(track: np.ndarray, person: _Person, rng: np.random.Generator) -> Motion:
    controls = dict(zip(_CONTROLS, track.T, strict=True))
    joints = _joints(controls, person.build)
    support = _stand(joints, controls)
    angle = rng.uniform(0, 2 * np.pi)
    turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    positions = joints @ (turn * person.height) + [*rng.uniform(-1500, 1500, 2), 0] + rng.normal(0, 0.3, joints.shape)
    effort = np.hstack([_effort(controls, side, share) for side, share in zip(_SIDES, support.T, strict=True)])
    return Motion(
        mocap=Stream(positions.astype(np.float32), _RATE, _JOINTS, "mm", parents=_PARENTS),
        emg=Stream(_emg(effort * person.gains, rng), _RATE * _EMG_SAMPLES_PER_FRAME, _CHANNELS, "mV"),
    )


def _hanging(forward: np.ndarray) -> np.ndarray:
    """The direction of a bone that hangs down, swung ``forward`` degrees. x is forward, y left and z up."""
    return np.column_stack([np.sin(np.radians(forward)), 0 * forward, -np.cos(np.radians(forward))])


def _joints(controls: dict[str, np.ndarray], build: np.ndarray) -> np.ndarray:
    """The joints about the pelvis, in body heights."""
    trunk, legs, arms, width = build
    lean = controls["lean"]
    bones = [0 * _hanging(lean)]
    bones += [-length * trunk * _hanging(-bend * lean) for length, bend in ((0.15, 0.85), (0.15, 1.15), (0.11, 0.7))]
    for side, outward in zip(_SIDES, (np.array([0, 1, 0]), np.array([0, -1, 0])), strict=True):
        hip, knee, heel, reach, spread, twist, elbow, _ = (controls[f"{side}_{angle}"] for angle in _STANDING)
        spread, twist, elbow = (np.radians(angle)[:, None] for angle in (spread, twist, elbow))
        upper_arm = np.cos(spread) * _hanging(reach) + np.sin(spread) * outward
        aside = np.cos(spread) * outward - np.sin(spread) * _hanging(reach)
        bend = np.cos(twist) * _hanging(reach + 90) + np.sin(twist) * aside
        forearm = np.cos(elbow) * upper_arm + np.sin(elbow) * bend
        bones += [bones[0] + 0.052 * width * outward, 0.245 * legs * _hanging(hip), 0.245 * legs * _hanging(hip - knee)]
        bones += [0.085 * _hanging(70 - heel) + 0.01 * outward, 0.105 * width * outward + 0.015 * _hanging(-lean)]
        bones += [0.17 * arms * upper_arm, 0.15 * arms * forearm, 0.05 * arms * forearm]
    for joint, parent in enumerate(_PARENTS[1:], start=1):
        bones[joint] = bones[joint] + bones[parent]
    return np.stack(bones, axis=1)


def _stand(joints: np.ndarray, controls: dict[str, np.ndarray]) -> np.ndarray:
    """Move the joints so that the feet stay on the floor and do not slide. Returns the weight on each foot."""
    feet, rise = joints[:, _FEET], controls["rise"] / 100
    weight = np.exp(-np.column_stack([controls[f"{side}_free"] for side in _SIDES]) / 8)
    weight /= weight.sum(axis=1, keepdims=True)
    slides = np.gradient(feet[..., 0].mean(axis=2), axis=0)
    joints[..., 0] -= np.cumsum((weight * slides).sum(axis=1))[:, None]
    joints[..., 2] += (rise - (feet[..., 2] - [0.04, 0.011]).min(axis=(1, 2)))[:, None]
    return weight * (1 - rise / 0.08).clip(0, 1)[:, None]


def _effort(controls: dict[str, np.ndarray], side: str, support: np.ndarray) -> np.ndarray:
    """How hard each of ``_MUSCLES`` works, about 0 to 1: against gravity and the load, and to move its joint."""
    hip, knee, heel, reach, spread, _, elbow, _ = (np.radians(controls[f"{side}_{angle}"]) for angle in _STANDING)
    load, unseated = controls["load"] / 100, (1 - controls["seated"] / 100).clip(0, 1)
    support = support * unseated

    def speed(angle: np.ndarray) -> np.ndarray:
        return (np.gradient(angle) * _RATE).clip(0, 8)

    elevation = np.arccos(np.cos(reach) * np.cos(spread))
    forearm_moment = np.sin(reach + elbow).clip(0) * unseated
    efforts = (
        (0.1 + 0.7 * load) * forearm_moment + 0.04 * speed(elbow),
        0.09 * speed(-elbow) + 0.2 * load,
        (0.35 + load) * np.sin(0.6 * elevation) + 0.05 * speed(elevation),
        support * (1.1 * np.sin(knee / 2) + 0.2 * speed(-knee)) + 0.04 * speed(-knee),
        0.07 * speed(-heel) + 0.6 * (-heel).clip(0) + 0.4 * support * np.sin(knee - hip).clip(0),
        support * (0.06 + 0.2 * speed(heel) + 0.8 * (-hip).clip(0)),
    )
    return np.column_stack(efforts)


def _emg(amplitude: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Noise with the spectrum of surface EMG, which peaks near 100 Hz, at the given amplitude above a noise floor."""
    envelope = np.repeat(amplitude.astype(np.float32) + 0.008, _EMG_SAMPLES_PER_FRAME, axis=0)
    action_potential = np.array([1, 3, 4, 2, -2, -4, -3, -1], dtype=np.float32) / np.float32(np.sqrt(60))
    firing = rng.standard_normal((len(envelope) + len(action_potential), len(_CHANNELS)), dtype=np.float32)
    return envelope * sum(tap * firing[lag : lag + len(envelope)] for lag, tap in enumerate(action_potential))
