"""Simulated takes of any length in each format, for the benchmark of the readers."""

import io
import json
from pathlib import Path

import edfio
import ezc3d
import numpy as np

from motiondb import Motion, Stream
from motiondb.formats import write
from testkit.files import basic, rigs, save_files, tables

RATE = 50  # In Hz, for the files that do not state theirs.
_POINTS = [f"m{number}" for number in range(25)]
_COORDINATES = [f"{name}_{axis}" for name in _POINTS for axis in "xyz"]


def write_files(folder: Path, seconds: int) -> dict[str, Path]:
    """Create ``folder``, and write a take into it in each format. Returns the paths by format."""
    folder.mkdir()
    return _write_common_formats(folder, seconds) | _write_other_formats(folder, seconds)


def _write_common_formats(folder: Path, seconds: int) -> dict[str, Path]:
    """Write noise as 40 points at 100 Hz, 8 EMG channels at 1 kHz, or both."""
    rng = np.random.default_rng(0)
    xyz = rng.normal(0, 500, (seconds * 100, 40, 3))
    emg = rng.normal(size=(seconds * 1000, 8))
    muscles = [f"EMG{number}" for number in range(8)]
    motion = Motion(Stream(xyz.astype("f4"), 100), Stream(emg.astype("f4"), 1000, muscles))
    trc, csv = write(motion, folder / "take.trc")
    paths = {"TRC": trc, "CSV": csv, "C3D": folder / "take.c3d", "BVH": folder / "take.bvh", "EDF": folder / "take.edf"}

    c3d = ezc3d.c3d()
    for group, rate, labels in (("POINT", 100, list(map(str, range(40)))), ("ANALOG", 1000, muscles)):
        c3d["parameters"][group]["RATE"]["value"] = [rate]
        c3d["parameters"][group]["LABELS"]["value"] = labels
    c3d["data"]["points"] = xyz.T
    c3d["data"]["analogs"] = emg.T[None]
    c3d.write(str(paths["C3D"]))

    joint = "{\nOFFSET 0 1 0\nCHANNELS 3 Zrotation Xrotation Yrotation\n"
    hierarchy = "".join(f"{'JOINT' if depth else 'ROOT'} j{depth}\n{joint}" for depth in range(40)) + "}\n" * 40
    header = f"HIERARCHY\n{hierarchy}MOTION\nFrames: {len(xyz)}\nFrame Time: 0.01"
    np.savetxt(paths["BVH"], xyz.reshape(len(xyz), -1), "%.4f", header=header, comments="")

    signals = [edfio.EdfSignal(values, 1000, label=name) for name, values in zip(muscles, emg.T, strict=True)]
    edfio.Edf(signals).write(paths["EDF"])
    return paths


def _write_other_formats(folder: Path, seconds: int) -> dict[str, Path]:
    """Write noise as 25 points at 50 Hz or 3 channels at 1 kHz, and a rig of 17 joints."""
    rng = np.random.default_rng(0)
    frames = seconds * RATE
    xyz = rng.normal(0, 500, (frames, len(_POINTS), 3)).round(3)
    analog = rng.integers(-2000, 2000, (seconds * 1000, 3))
    smpl_poses = rng.normal(size=(frames, 156))
    labelled = {"Labels": np.array(_POINTS, object), "Data": xyz.transpose(1, 2, 0)}
    qualisys = {"Frames": frames, "FrameRate": RATE, "Trajectories": {"Labeled": labelled}}
    take = rigs.Take(frames)
    files: dict[str, tuple[str, str | bytes]] = {
        "Long table": ("long.csv", _long_table(xyz)),
        "Clock text": ("clock.csv", _table_with_clock_times(xyz)),
        "XLSX": ("take.xlsx", tables.workbook(Take=[_COORDINATES, *xyz.reshape(frames, -1).tolist()])),
        "ANC": ("take.anc", _anc(analog)),
        "Qualisys skeleton": ("take.tsv", _qualisys_skeleton(xyz)),
        "Motion-BIDS": ("sub-1_motion.tsv", _format_rows(xyz)),
        "NTU": ("take.skeleton", tables.ntu({1: xyz})),
        "Qualisys MAT": ("qtm.mat", tables.mat5(True, take=qualisys)),
        "MAT 7.3": ("hdf5.mat", tables.mat73(take=qualisys)),
        "SMPL": ("smpl.npz", basic.npz(poses=smpl_poses, trans=xyz[:, 0])),
        "MVNX": ("take.mvnx", rigs.mvnx(take)),
        "GLB": ("take.glb", rigs.Gltf([("a", take)]).glb()),
        "FBX, text": ("take.fbx", rigs.fbx([("a", take)])),
        "Keypoints JSON": ("take.json", _keypoints_json(xyz)),
    }
    save_files(folder, {"sub-1_channels.tsv": _bids_channels()})
    return dict(zip(files, save_files(folder, dict(files.values())), strict=True))


def _format_rows(*columns: np.ndarray, separator: str = "\t") -> str:
    """Format arrays side by side, with one line for each entry of their first axis."""
    text = io.StringIO()
    np.savetxt(text, np.column_stack([column.reshape(len(column), -1) for column in columns]), "%.7g", separator)
    return text.getvalue()


def _long_table(xyz: np.ndarray) -> str:
    lines = ["frame,joint,x,y,z"]
    for number, position in enumerate(_format_rows(xyz.reshape(-1, 3), separator=",").splitlines()):
        frame, point = divmod(number, len(_POINTS))
        lines.append(f"{frame},{_POINTS[point]},{position}")
    return "\n".join(lines)


def _table_with_clock_times(xyz: np.ndarray) -> str:
    lines = [",".join(["time", *_COORDINATES])]
    for frame, values in enumerate(_format_rows(xyz, separator=",").splitlines()):
        lines.append(f"10:{frame // RATE // 60:02}:{frame / RATE % 60:06.3f},{values}")
    return "\n".join(lines)


def _anc(analog: np.ndarray) -> str:
    header, _, _ = tables.anc().partition("\n0\t")
    return f"{header}\n{_format_rows(np.arange(len(analog)) / 1000, analog)}"


def _qualisys_skeleton(xyz: np.ndarray) -> str:
    frames = np.arange(len(xyz))
    headings = "\t".join(f"{name}\tX\tY\tZ\tQX\tQY\tQZ\tQW" for name in _POINTS)
    segments = np.dstack([xyz[..., :1], xyz, np.full((*xyz.shape[:2], 4), 0.5)])
    header = f"NO_OF_FRAMES\t{len(xyz)}\nFREQUENCY\t{RATE}\nFrame\tTime\t{headings}\n"
    return header + _format_rows(frames, frames / RATE, segments)


def _bids_channels() -> str:
    channels = [f"{name}_{axis}\t{axis}\tPOS\t{name}" for name in _POINTS for axis in "xyz"]
    return "\n".join(["name\tcomponent\ttype\ttracked_point", *channels])


def _keypoints_json(xyz: np.ndarray) -> str:
    """Return AlphaPose's layout, with 17 keypoints that jitter about fixed pixels."""
    pixels = np.abs(xyz[0, :17, :2]) + xyz[:, :17, :2] / 500
    keypoints = np.dstack([pixels, np.ones((len(xyz), 17))]).round(2)
    detections = [
        {"image_id": f"{frame}.jpg", "keypoints": points.ravel().tolist(), "score": 3}
        for frame, points in enumerate(keypoints)
    ]
    return json.dumps(detections)
