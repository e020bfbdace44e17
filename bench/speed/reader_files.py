"""Simulated takes of any length in the formats that ``motiondb.write`` does not make, for ``bench.speed.readers``."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from testkit.files import basic, rigs, tables

POINTS, RATE = 25, 50


def _rows(*columns: np.ndarray, separator: str = "\t") -> str:
    text = io.StringIO()
    np.savetxt(text, np.column_stack([column.reshape(len(column), -1) for column in columns]), "%.7g", separator)
    return text.getvalue()


def more_files(folder: Path, seconds: int) -> dict[str, Path]:
    """Noise as 25 points at 50 Hz, or 3 channels at 1 kHz; the rigs are of 17 joints."""
    random, count = np.random.default_rng(0), seconds * RATE
    xyz, frames = random.normal(0, 500, (count, POINTS, 3)).round(3), np.arange(count)
    names = [f"m{number}" for number in range(POINTS)]
    axes = [f"{name}_{axis}" for name in names for axis in "xyz"]
    lines = _rows(xyz, separator=",").splitlines()
    clocked = [f"10:{i // RATE // 60:02}:{i / RATE % 60:06.3f},{line}" for i, line in enumerate(lines)]
    places = _rows(xyz.reshape(-1, 3), separator=",").splitlines()
    long = [f"{i // POINTS},{names[i % POINTS]},{place}" for i, place in enumerate(places)]
    segments = "\t".join(f"{name}\tX\tY\tZ\tQX\tQY\tQZ\tQW" for name in names)
    counts = _rows(np.arange(seconds * 1000) / 1000, random.integers(-2000, 2000, (seconds * 1000, 3)))
    labelled = {"Labels": np.array(names, object), "Data": xyz.transpose(1, 2, 0)}
    qtm = {"Frames": count, "FrameRate": RATE, "Trajectories": {"Labeled": labelled}}
    seen = np.dstack([np.abs(xyz[0, :17, :2]) + xyz[:, :17, :2] / 500, np.ones((count, 17))]).round(2)
    found = [{"image_id": f"{i}.jpg", "keypoints": each.ravel().tolist(), "score": 3} for i, each in enumerate(seen)]
    take = rigs.Take(count)
    makers: dict[str, tuple[str, Callable[[], Any]]] = {
        "Long table": ("long.csv", lambda: "\n".join(["frame,joint,x,y,z", *long])),
        "Clock text": ("clock.csv", lambda: "\n".join([",".join(["time", *axes]), *clocked])),
        "XLSX": ("take.xlsx", lambda: tables.workbook(Take=[axes, *xyz.reshape(count, -1).tolist()])),
        "ANC": ("take.anc", lambda: tables.anc().partition("\n0\t")[0] + "\n" + counts),
        "Qualisys skeleton": (
            "take.tsv",
            lambda: (
                f"NO_OF_FRAMES\t{count}\nFREQUENCY\t{RATE}\nFrame\tTime\t{segments}\n"
                + _rows(frames, frames / RATE, np.dstack([xyz[..., :1], xyz, np.full((count, POINTS, 4), 0.5)]))
            ),
        ),
        "Motion-BIDS": ("sub-1_motion.tsv", lambda: _rows(xyz)),
        "NTU": ("take.skeleton", lambda: tables.ntu({1: xyz})),
        "Qualisys MAT": ("qtm.mat", lambda: tables.mat5(True, take=qtm)),
        "MAT 7.3": ("hdf5.mat", lambda: tables.mat73(take=qtm)),
        "SMPL": ("smpl.npz", lambda: basic.npz(poses=random.normal(size=(count, 156)), trans=xyz[:, 0])),
        "MVNX": ("take.mvnx", lambda: rigs.mvnx(take)),
        "GLB": ("take.glb", lambda: rigs.Gltf([("a", take)]).glb()),
        "FBX, text": ("take.fbx", lambda: rigs.fbx([("a", take)])),
        "Keypoints JSON": ("take.json", lambda: json.dumps(found)),
    }
    channels = [f"{axis}\t{axis[-1]}\tPOS\t{axis[:-2]}" for axis in axes]
    (folder / "sub-1_channels.tsv").write_text("\n".join(["name\tcomponent\ttype\ttracked_point", *channels]))
    for name, make in makers.values():
        content = make()
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return {format: folder / name for format, (name, _) in makers.items()}
