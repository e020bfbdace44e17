"""Whether Blender and OpenSim open what we write, whether we read what Blender writes, and what rotations cost in disk.

    python -m bench.robustness.interoperability --blender blender --opensim path/to/a/python/with/opensim

Either may be left out. It exits with 1 if a check fails.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import motiondb
from bench.report import Report
from motiondb import Motion, MotionDBWarning, body
from motiondb.formats.rigs.inverse_kinematics import solve_skeleton
from motiondb.formats.rigs.rig import has_rig
from motiondb.store.codec import pack_motion

_SOURCES = {
    "BVH, CMU": "formats/bvh/cmu_mixed_line_ends.bvh",
    "BVH, Mixamo": "formats/bvh/mixamo_colon_names.bvh",
    "BVH, Xsens": "formats/bvh/xsens_style_yxz_crlf.bvh",
    "BVH, mixed orders": "formats/bvh/mixed_rotation_orders.bvh",
    "AMC": "hdm05-extra/HDM_dg_06-03_03_120.amc",
    "FBX": "sources/fbx/Circles-Walk_R.fbx",
    "MVNX": "sources/mvnx/test_mocap.mvnx",
    "Theia3D": "sources/theia_c3d/C3DRotationExample.c3d",
    "Markers, gait": "gait/2014031/2014031_C4_02.c3d",
    "Markers, tennis": "sources/c3d/kinematics_tennis_serve_2players.c3d",
    "Kinect": "utd-mhad/**/*.npz",
}
_SPAN = 0.2, 1.5
_MOST_MISS = 0.005  # Of the body's height. Blender's FBX exporter drops keys that matter less than about this.
_IN_OPENSIM = """
import json, sys, opensim
weights = opensim.SetMarkerWeights()  # Each object needs a name, or it is freed under the next.
try:
    markers = opensim.MarkersReference(sys.argv[1], weights)
except RuntimeError:
    print("null")
else:
    flat = markers.getMarkerTable().flatten()
    print(json.dumps([flat.getNumRows(), flat.getMatrix().to_numpy()[-1].tolist()]))
"""
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1, "inch * 0.45": 0.0254 / 0.45}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blender")
    parser.add_argument("--opensim")
    given, report, data = parser.parse_args(), Report("clients"), Path(os.environ["MOTIONDB_DATA"])
    warnings.simplefilter("ignore", MotionDBWarning)
    takes = {name: motiondb.read(min(data.glob(pattern))) for name, pattern in _SOURCES.items()}
    tables = {
        "What BVH costs": (
            ["Source", "Stored size, with ÷ without rotations", "Solved miss, % of height"],
            _costs(takes),
        )
    }
    with tempfile.TemporaryDirectory() as name, motiondb.open(Path(name, "takes.mdb")) as db:
        for source, take in takes.items():
            db.add(take, source)
        spans = {source: db.get(source).motion.crop(*_SPAN) for source in takes}
        if given.blender:
            headings = ["Source", "Blender's joints, %", "Its FBX, %", "Its GLB, %", "Found first", "Right"]
            tables["Blender: the worst miss, in per cent of the body's height"] = (
                headings,
                _blender(given.blender, spans, Path(name), db),
            )
        if given.opensim:
            rows = _opensim(given.opensim, spans, Path(name))
            tables["OpenSim's MarkersReference"] = ["Source", "Unit", "OpenSim", "Right"], rows
    for title, (headings, rows) in tables.items():
        report.table(title, headings, rows)
    sys.exit(any(row[-1] is False for _, rows in tables.values() for row in rows))


def _costs(takes: dict[str, Motion]) -> list[list]:
    rows = []
    for source, take in takes.items():
        assert take.mocap is not None
        bare = Motion(replace(take.mocap))
        size = f"{len(pack_motion(Motion(take.mocap))) / len(pack_motion(bare)):.2f}" if has_rig(take.mocap) else ""
        rows.append([source, size, f"{100 * solve_skeleton(take.mocap).miss:.1f}"])
    return rows


def _blender(blender: str, spans: dict[str, Motion], folder: Path, db: motiondb.Database) -> list[list]:
    files = {source: motiondb.write(spans[source], folder / f"{n}.bvh")[0] for n, source in enumerate(spans)}
    jobs = {str(file): source.startswith("BVH") for source, file in files.items()}
    script = Path(__file__).with_name("in_blender.py")
    command = [blender, "--background", "--python-exit-code", "1", "--python", str(script), "--", json.dumps(jobs)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    twins = {
        source: [f"{file}{end}" for end in ("", ".fbx", ".glb")] for source, file in files.items() if jobs[str(file)]
    }
    db.remove(list(twins))
    for twin in (twin for group in twins.values() for twin in group):
        db.add(motiondb.read(twin), twin)
    rows = []
    for source, file in files.items():
        ours, theirs = motiondb.read(file), np.load(f"{file}.npz")
        misses, group = [_miss(ours, theirs["joints"], list(theirs["names"]))], twins.get(source, [])
        for points in (db.get(twin).motion.mocap for twin in group[1:]):
            assert points is not None
            misses.append(_miss(ours, points.data, list(points.names)))
        found = sum({hit.id for hit in db.search(db.get(twin), k=2)} == set(group) - {twin} for twin in group)
        cells = [f"{100 * miss:.4f}" for miss in misses] + ([f"{found} of 3"] if group else ["", "", ""])
        rows.append([source, *cells, max(misses) < _MOST_MISS and found == len(group)])
    return rows


def _miss(ours: Motion, joints: np.ndarray, names: list[str]) -> float:
    points = ours.mocap
    assert points is not None and sorted(names) == sorted(points.names)
    distances = np.linalg.norm(joints[:, [*map(names.index, points.names)]] - points.data, axis=2)
    return float(distances.max() / body.describe(points)["size"])


def _opensim(python: str, spans: dict[str, Motion], folder: Path) -> list[list]:
    """A file is right if OpenSim has our points in metres, or refuses it after we have warned that it would."""
    rows = []
    for source, span in spans.items():
        points = span.mocap
        assert points is not None
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            file = motiondb.write(span, folder / "span.trc")[0]
        done = subprocess.run([python, "-I", "-c", _IN_OPENSIM, file], stdout=subprocess.PIPE, cwd=folder, check=True)
        opened = json.loads(done.stdout.splitlines()[-1])
        is_right = any("OpenSim will refuse" in str(each.message) for each in warned) == (opened is None)
        if opened:
            frames, last = opened
            expected = points.data[-1].ravel() * _METRES[str(points.unit)]
            is_right &= frames == len(points.data) and np.allclose(last, expected, atol=1e-6, equal_nan=True)
        rows.append([source, points.unit or "none", "opens" if opened else "refuses", is_right])
    return rows


if __name__ == "__main__":
    main()
