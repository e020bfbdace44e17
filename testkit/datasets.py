"""Loaders for the public data sets, each of which has a layout of its own. ``data/README.md`` describes them."""

from __future__ import annotations

import csv
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import motiondb
from motiondb.motion import Motion, Stream

KINECT_RATE = 15.0  # In Hz.
# The text files of three sets name no points. These are their orders.
MSR_JOINTS = """
    ShoulderLeft ShoulderRight ShoulderCenter Spine HipLeft HipRight HipCenter ElbowLeft ElbowRight WristLeft WristRight
    HandLeft HandRight KneeLeft KneeRight AnkleLeft AnkleRight FootLeft FootRight Head
""".split()  # noqa: SIM905
UTKINECT_JOINTS = """
    HipCenter Spine ShoulderCenter Head ShoulderLeft ElbowLeft WristLeft HandLeft ShoulderRight ElbowRight WristRight
    HandRight HipLeft KneeLeft AnkleLeft FootLeft HipRight KneeRight AnkleRight FootRight
""".split()  # noqa: SIM905
PRMD_MARKERS = """
    LFHD RFHD LBHD RBHD C7 T10 CLAV STRN RBAK LSHO LUPA LELB LFRM LWRA LWRB LFIN RSHO RUPA RELB RFRM RWRA RWRB RFIN
    LASI RASI LPSI RPSI LTHI LKNE LTIB LANK LHEE LTOE RTHI RKNE RTIB RANK RHEE RTOE
""".split()  # noqa: SIM905
THIGH_MUSCLES = ["rectus femoris", "biceps femoris", "vastus medialis", "semitendinosus"]
UNB_CLASSES = ["rest", "wrist_flexion", "wrist_extension", "pronation", "supination", "chuck_grip", "hand_open"]
KNEE_EXERCISES = {"mar": "walking", "sen": "seated_extension", "pie": "standing_flexion"}  # By file suffix.
COMMON_GAIT_SPEEDS = ("C4", "C5")  # Self-selected and fast: those in ``gait`` that more than one subject walked at.


@dataclass(frozen=True)
class Clip:
    """One labelled recording. ``meta`` holds the subject too, so it can go to ``db.add`` as it is."""

    id: str
    motion: Motion
    label: str
    subject: str
    meta: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.meta["subject"] = self.subject

    def value(self, field: str) -> Any:
        """Return the label, or a field of ``meta``."""
        return self.label if field == "label" else self.meta[field]


class Segment(NamedTuple):
    """A labelled span, in seconds from its take's first sample."""

    label: str
    start: float
    end: float


class Take(NamedTuple):
    """An uncut recording with its labelled spans."""

    id: str
    motion: Motion
    subject: str
    segments: list[Segment]


def root() -> Path:
    """Return the folder that holds the sets, which ``MOTIONDB_DATA`` names."""
    if not os.environ.get("MOTIONDB_DATA"):
        raise SystemExit("Set MOTIONDB_DATA to the folder of public recordings that data/README.md describes.")
    return Path(os.environ["MOTIONDB_DATA"])


def load(name: str) -> list[Clip]:
    """Load the clips of a set. For a set of takes they are the labelled segments, cut out."""
    return list(_LOADERS[name](root() / name))


def load_takes(name: str) -> list[Take]:
    """Load the uncut takes of ``utkinect``, ``precog`` or ``hdm05-extra``."""
    readers: dict[str, Callable[[Path], Motion]] = {"utkinect": _read_utkinect, "precog": _read_npz}
    read = readers.get(name, motiondb.read)
    takes: dict[str, Take] = {}
    for row in _read_csv(root() / name / "segments.csv"):
        path = row["path"]
        if path not in takes:
            takes[path] = Take(path, read(root() / name / path), row["subject"], [])
        # precog gives its segments in seconds, and the others in frames.
        rate = 1.0 if name == "precog" else takes[path].motion.streams["mocap"].rate
        takes[path].segments.append(Segment(row["label"], float(row["start"]) / rate, float(row["end"]) / rate))
    return list(takes.values())


def _read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _load_listed_files(folder: Path, read: Callable[[Path], Motion] | None = None) -> Iterator[Clip]:
    """Load the files that ``labels.csv`` lists, with ``motiondb.read`` unless another reader is given."""
    for row in _read_csv(folder / "labels.csv"):
        yield Clip(row["path"], (read or motiondb.read)(folder / row["path"]), row["label"], row["subject"])


def _motion_of_points(xyz: np.ndarray, rate: float, names: list[str], unit: str) -> Motion:
    """Make a motion of (frames, points, axes). These sets write a missing point as the origin, which becomes NaN."""
    is_missing = ~xyz.any(axis=2, keepdims=True)
    return Motion(mocap=Stream(np.where(is_missing, np.nan, xyz), rate=rate, names=names, unit=unit))


def _read_npz(path: Path) -> Motion:
    with np.load(path) as file:
        return _motion_of_points(
            file["mocap"].astype(np.float32), float(file["rate"]), file["names"].tolist(), str(file["unit"])
        )


def _load_npz_files(folder: Path) -> Iterator[Clip]:
    """Load a set with one NPZ file for each clip. If it names no subjects, the publisher's split stands in for them."""
    for row in _read_csv(folder / "labels.csv"):
        path, label = row.pop("path"), row.pop("label")
        yield Clip(path, _read_npz(folder / path), label, row.get("subject") or row["split"], row)


def read_prmd(path: Path) -> Motion:
    """Read one file of Vicon marker positions from ``ui-prmd``."""
    return _motion_of_points(np.loadtxt(path, delimiter=",").reshape(-1, len(PRMD_MARKERS), 3), 100, PRMD_MARKERS, "mm")


def _read_utkinect(path: Path) -> Motion:
    return _motion_of_points(
        np.loadtxt(path)[:, 1:].reshape(-1, len(UTKINECT_JOINTS), 3), KINECT_RATE, UTKINECT_JOINTS, "m"
    )


def _load_msr_action3d(folder: Path) -> Iterator[Clip]:
    """Load only the clips that the set lists as used in its CVPR 2012 paper."""
    usable = set((folder / "meta" / "files_used_in_cvpr12_paper.txt").read_text().split())
    for row in _read_csv(folder / "labels.csv"):
        if Path(row["path"]).name.removesuffix("_skeleton3D.txt") in usable:
            xyz = np.loadtxt(folder / row["path"])[:, :3].reshape(-1, len(MSR_JOINTS), 3)
            yield Clip(row["path"], _motion_of_points(xyz, KINECT_RATE, MSR_JOINTS, "m"), row["label"], row["subject"])


def _load_segments(folder: Path) -> Iterator[Clip]:
    """Cut the labelled segments out of a set's takes."""
    for take in load_takes(folder.name):
        for number, (label, start, end) in enumerate(take.segments):
            is_repeat = any(earlier.label == label for earlier in take.segments[:number])
            id = f"{take.id}#{label}{number if is_repeat else ''}"
            yield Clip(id, take.motion.crop(start, end), label, take.subject, {"take": take.id})


def _load_ninapro(folder: Path) -> Iterator[Clip]:
    """Cut the repetitions out of each session. The signals are those of a data glove."""
    from scipy.io import loadmat

    files = {path.name: loadmat(path, variable_names=["emg", "glove"]) for path in folder.glob("*.mat")}
    for row in _read_csv(folder / "segments.csv"):
        arrays = files[row["path"]]
        span = slice(int(row["start"]), int(row["stop"]))
        motion = Motion(emg=Stream(arrays["emg"][span], rate=100), signals=Stream(arrays["glove"][span], rate=100))
        name = f"{row['subject']}/{row['label']}_{row['repetition']}"
        yield Clip(name, motion, row["label"], row["subject"], {"repetition": int(row["repetition"])})


def _load_unb_forearm(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("S*/*.csv")):
        subject, _, number, repetition = path.stem.split("_")
        motion = Motion(emg=Stream(np.loadtxt(path, delimiter=","), rate=1000))
        label = UNB_CLASSES[int(number[1:]) - 1]
        yield Clip(path.relative_to(folder).as_posix(), motion, label, subject, {"repetition": int(repetition[1:])})


def _load_uci_physical_action(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("sub*/*/txt/*.txt")):
        subject, kind = path.relative_to(folder).parts[:2]
        motion = Motion(emg=Stream(np.loadtxt(path), rate=1000))
        yield Clip(path.relative_to(folder).as_posix(), motion, path.stem, subject, {"kind": kind.lower()})


def _load_uci_lower_limb(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("?_TXT/*.txt")):
        rows = (line.split() for line in path.read_text(encoding="latin-1").splitlines())
        # The header's lines start with a letter, and the ragged rows lack a channel.
        samples = np.array([row[:5] for row in rows if len(row) >= 5 and not row[0][0].isalpha()], dtype=float)
        motion = Motion(
            emg=Stream(samples[:, :4], rate=1000, names=THIGH_MUSCLES, unit="mV"),
            signals=Stream(samples[:, 4], rate=1000, names=["knee angle"], unit="deg"),
        )
        subject = path.stem[:-3]
        exercise = KNEE_EXERCISES[path.stem[-3:].lower()]
        knee = "normal" if subject.endswith("N") else "abnormal"
        yield Clip(path.relative_to(folder).as_posix(), motion, exercise, subject, {"knee": knee})


_LOADERS: dict[str, Callable[[Path], Iterator[Clip]]] = {
    "hdm05-11": _load_listed_files,
    "msr-action3d": _load_msr_action3d,
    "ui-prmd": partial(_load_listed_files, read=read_prmd),
    "utkinect": _load_segments,
    "gait": _load_listed_files,
    "ninapro-db1": _load_ninapro,
    "unb-forearm": _load_unb_forearm,
    "uci-physical-action": _load_uci_physical_action,
    "uci-lower-limb": _load_uci_lower_limb,
    "precog": _load_segments,
    **dict.fromkeys(("gist-gait", "ui-prmd-quality", "utd-mhad", "penn-action", "msrc12"), _load_npz_files),
}
