"""Loaders for the one-off layouts of the public sets, which ``data/README.md`` describes."""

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

KINECT_RATE = 15.0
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
KNEE_EXERCISES = {"mar": "walking", "sen": "seated_extension", "pie": "standing_flexion"}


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
    """The folder that holds the sets."""
    if not os.environ.get("MOTIONDB_DATA"):
        raise SystemExit("Set MOTIONDB_DATA to the folder of public recordings that data/README.md describes.")
    return Path(os.environ["MOTIONDB_DATA"])


def load(name: str) -> list[Clip]:
    """The clips of one of ``NAMES``. For a set of takes they are the labelled segments, cut out."""
    return list(_LOADERS[name](root() / name))


def load_takes(name: str) -> list[Take]:
    """The uncut takes of ``utkinect``, ``precog`` or ``hdm05-extra``."""
    readers: dict[str, Callable[[Path], Motion]] = {"utkinect": _read_utkinect, "precog": _read_npz}
    read = readers.get(name, motiondb.read)
    takes: dict[str, Take] = {}
    for row in _rows(root() / name / "segments.csv"):
        path = row["path"]
        if path not in takes:
            takes[path] = Take(path, read(root() / name / path), row["subject"], [])
        rate = 1.0 if name == "precog" else takes[path].motion.streams["mocap"].rate  # The others count rows.
        takes[path].segments.append(Segment(row["label"], float(row["start"]) / rate, float(row["end"]) / rate))
    return list(takes.values())


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _listed(folder: Path, read: Callable[[Path], Motion] | None = None) -> Iterator[Clip]:
    for row in _rows(folder / "labels.csv"):
        yield Clip(row["path"], (read or motiondb.read)(folder / row["path"]), row["label"], row["subject"])


def _points(xyz: np.ndarray, rate: float, names: list[str], unit: str) -> Motion:
    """These sets write a lost point as the origin."""
    lost = ~xyz.any(axis=2, keepdims=True)
    return Motion(mocap=Stream(np.where(lost, np.nan, xyz), rate=rate, names=names, unit=unit))


def _read_npz(path: Path) -> Motion:
    with np.load(path) as file:
        return _points(file["mocap"].astype(np.float32), float(file["rate"]), file["names"].tolist(), str(file["unit"]))


def _converted(folder: Path) -> Iterator[Clip]:
    """A set of one NPZ a clip. Where it names no subjects, the publisher's split stands in for them."""
    for row in _rows(folder / "labels.csv"):
        path, label = row.pop("path"), row.pop("label")
        yield Clip(path, _read_npz(folder / path), label, row.get("subject") or row["split"], row)


def read_prmd(path: Path) -> Motion:
    return _points(np.loadtxt(path, delimiter=",").reshape(-1, len(PRMD_MARKERS), 3), 100, PRMD_MARKERS, "mm")


def _read_utkinect(path: Path) -> Motion:
    return _points(np.loadtxt(path)[:, 1:].reshape(-1, len(UTKINECT_JOINTS), 3), KINECT_RATE, UTKINECT_JOINTS, "m")


def _msr_action3d(folder: Path) -> Iterator[Clip]:
    usable = set((folder / "meta" / "files_used_in_cvpr12_paper.txt").read_text().split())
    for row in _rows(folder / "labels.csv"):
        if Path(row["path"]).name.removesuffix("_skeleton3D.txt") in usable:
            xyz = np.loadtxt(folder / row["path"])[:, :3].reshape(-1, len(MSR_JOINTS), 3)
            yield Clip(row["path"], _points(xyz, KINECT_RATE, MSR_JOINTS, "m"), row["label"], row["subject"])


def _segments(folder: Path) -> Iterator[Clip]:
    for take in load_takes(folder.name):
        for number, (label, start, end) in enumerate(take.segments):
            is_repeat = any(earlier.label == label for earlier in take.segments[:number])
            id = f"{take.id}#{label}{number if is_repeat else ''}"
            yield Clip(id, take.motion.crop(start, end), label, take.subject, {"take": take.id})


def _ninapro(folder: Path) -> Iterator[Clip]:
    from scipy.io import loadmat

    files = {path.name: loadmat(path, variable_names=["emg", "glove"]) for path in folder.glob("*.mat")}
    for row in _rows(folder / "segments.csv"):
        arrays, span = files[row["path"]], slice(int(row["start"]), int(row["stop"]))
        motion = Motion(emg=Stream(arrays["emg"][span], rate=100), signals=Stream(arrays["glove"][span], rate=100))
        name = f"{row['subject']}/{row['label']}_{row['repetition']}"
        yield Clip(name, motion, row["label"], row["subject"], {"repetition": int(row["repetition"])})


def _unb_forearm(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("S*/*.csv")):
        subject, _, number, repetition = path.stem.split("_")
        motion = Motion(emg=Stream(np.loadtxt(path, delimiter=","), rate=1000))
        label = UNB_CLASSES[int(number[1:]) - 1]
        yield Clip(path.relative_to(folder).as_posix(), motion, label, subject, {"repetition": int(repetition[1:])})


def _uci_physical_action(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("sub*/*/txt/*.txt")):
        subject, kind = path.relative_to(folder).parts[:2]
        motion = Motion(emg=Stream(np.loadtxt(path), rate=1000))
        yield Clip(path.relative_to(folder).as_posix(), motion, path.stem, subject, {"kind": kind.lower()})


def _uci_lower_limb(folder: Path) -> Iterator[Clip]:
    for path in sorted(folder.glob("?_TXT/*.txt")):
        rows = (line.split() for line in path.read_text(encoding="latin-1").splitlines())
        # The header's lines start with a letter, and the ragged rows lack a channel.
        samples = np.array([row[:5] for row in rows if len(row) >= 5 and not row[0][0].isalpha()], dtype=float)
        motion = Motion(
            emg=Stream(samples[:, :4], rate=1000, names=THIGH_MUSCLES, unit="mV"),
            signals=Stream(samples[:, 4], rate=1000, names=["knee angle"], unit="deg"),
        )
        subject, exercise = path.stem[:-3], KNEE_EXERCISES[path.stem[-3:].lower()]
        knee = "normal" if subject.endswith("N") else "abnormal"
        yield Clip(path.relative_to(folder).as_posix(), motion, exercise, subject, {"knee": knee})


_LOADERS: dict[str, Callable[[Path], Iterator[Clip]]] = {
    "hdm05-11": _listed,
    "msr-action3d": _msr_action3d,
    "ui-prmd": partial(_listed, read=read_prmd),
    "utkinect": _segments,
    "gait": _listed,
    "ninapro-db1": _ninapro,
    "unb-forearm": _unb_forearm,
    "uci-physical-action": _uci_physical_action,
    "uci-lower-limb": _uci_lower_limb,
    "precog": _segments,
    **dict.fromkeys(("gist-gait", "ui-prmd-quality", "utd-mhad", "penn-action", "msrc12"), _converted),
}
NAMES = tuple(_LOADERS)
