"""Whether Blender and OpenSim open what we write, whether we read what Blender writes, and what rotations cost on disk.

    python -m bench.robustness.interoperability --blender blender --opensim path/to/a/python/with/opensim

Either program may be left out. The exit status is 1 if a check fails.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import motiondb
from bench.command_line import make_parser
from bench.report import Report
from motiondb import Motion, MotionDBWarning, Stream, body
from motiondb.database import Database
from motiondb.formats.rigs.inverse_kinematics import solve_skeleton
from motiondb.formats.rigs.rig import has_rig
from motiondb.store.codec import pack_motion
from testkit import datasets

SOURCES = {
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
SPAN = (0.2, 1.5)  # The seconds of each take that are exported.
MAX_ERROR = 0.005  # In body heights. Blender's FBX exporter drops keys that matter less than about this.
_METRES_PER_UNIT = {"mm": 0.001, "cm": 0.01, "m": 1, "inch * 0.45": 0.0254 / 0.45}
# This prints the number of frames in a TRC file and the last frame's values, or null if OpenSim refuses the file.
_READ_IN_OPENSIM = """
import json, sys, opensim
weights = opensim.SetMarkerWeights()  # Each object needs a name, or it is freed while the next still uses it.
try:
    markers = opensim.MarkersReference(sys.argv[1], weights)
except RuntimeError:
    print("null")
else:
    flat = markers.getMarkerTable().flatten()
    print(json.dumps([flat.getNumRows(), flat.getMatrix().to_numpy()[-1].tolist()]))
"""


def report_costs(takes: dict[str, Motion], report: Report) -> None:
    """Report the space that stored rotations take, and the error of a skeleton that is solved from the points."""
    rows = []
    for source, take in takes.items():
        points = take.streams["mocap"]
        size_ratio = ""
        if has_rig(points):
            without_rotations = replace(points)  # A copy of a stream does not carry its rig.
            size_ratio = f"{len(pack_motion(Motion(points))) / len(pack_motion(Motion(without_rotations))):.2f}"
        rows.append([source, size_ratio, f"{100 * solve_skeleton(points).miss:.1f}"])
    headings = ["Source", "Stored size, with ÷ without rotations", "Solved miss, % of height"]
    report.table("What BVH costs", headings, rows)


def check_blender(blender: str, spans: dict[str, Motion], folder: Path, db: Database, report: Report) -> bool:
    """Have Blender open each span as BVH, and export those that came from BVH again. Returns whether all is right.

    The three files of such a span must have the same joints, and each must find the other two first in ``db``.
    """
    files = {}
    for number, (source, span) in enumerate(spans.items()):
        files[source] = motiondb.write(span, folder / f"{number}.bvh")[0]
    exported = [source for source in files if source.startswith("BVH")]
    should_export = {str(file): source in exported for source, file in files.items()}
    script = str(Path(__file__).with_name("in_blender.py"))
    command = [blender, "--background", "--python-exit-code", "1", "--python", script, "--", json.dumps(should_export)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    twins = {source: [f"{files[source]}{suffix}" for suffix in ("", ".fbx", ".glb")] for source in exported}
    db.remove(exported)
    for paths in twins.values():
        for path in paths:
            db.add(motiondb.read(path), path)

    rows = []
    for source, file in files.items():
        ours = motiondb.read(file).streams["mocap"]
        in_blender = np.load(f"{file}.npz")
        errors = [_worst_error(ours, in_blender["joints"], list(in_blender["names"]))]
        paths = twins.get(source, [])
        for path in paths[1:]:
            points = db.get(path).motion.streams["mocap"]
            errors.append(_worst_error(ours, points.data, list(points.names)))
        found = sum({hit.id for hit in db.search(db.get(path), k=2)} == set(paths) - {path} for path in paths)
        cells = [f"{100 * error:.4f}" for error in errors] + ([f"{found} of 3"] if paths else ["", "", ""])
        rows.append([source, *cells, max(errors) < MAX_ERROR and found == len(paths)])
    headings = ["Source", "Blender's joints, %", "Its FBX, %", "Its GLB, %", "Found first", "Right"]
    report.table("Blender: the worst miss, in per cent of the body's height", headings, rows)
    return all(row[-1] for row in rows)


def _worst_error(ours: Stream, joints: np.ndarray, names: list[str]) -> float:
    """Return the largest distance, in body heights, between our joints and the same ones in another order."""
    assert sorted(names) == sorted(ours.names)
    columns = [names.index(name) for name in ours.names]
    distances = np.linalg.norm(joints[:, columns] - ours.data, axis=2)
    return float(distances.max() / body.describe(ours)["size"])


def check_opensim(python: str, spans: dict[str, Motion], folder: Path, report: Report) -> bool:
    """Have OpenSim open each span as TRC. Returns whether all is right.

    A file is right if OpenSim has our points in metres, or refuses it after we have warned that it would.
    """
    rows = []
    for source, span in spans.items():
        points = span.streams["mocap"]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            file = motiondb.write(span, folder / "span.trc")[0]
        has_warned = any("OpenSim will refuse" in str(warning.message) for warning in caught)
        output = subprocess.check_output([python, "-I", "-c", _READ_IN_OPENSIM, file], cwd=folder)
        opened = json.loads(output.splitlines()[-1])
        if opened:
            frames, last_frame = opened
            expected = points.data[-1].ravel() * _METRES_PER_UNIT[str(points.unit)]
            is_equal = frames == len(points.data) and np.allclose(last_frame, expected, atol=1e-6, equal_nan=True)
            is_right = is_equal and not has_warned
        else:
            is_right = has_warned
        rows.append([source, points.unit or "none", "opens" if opened else "refuses", is_right])
    report.table("OpenSim's MarkersReference", ["Source", "Unit", "OpenSim", "Right"], rows)
    return all(row[-1] for row in rows)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--blender")
    parser.add_argument("--opensim")
    arguments = parser.parse_args()
    report = Report("interoperability")
    warnings.simplefilter("ignore", MotionDBWarning)
    takes = {source: motiondb.read(min(datasets.root().glob(pattern))) for source, pattern in SOURCES.items()}
    report_costs(takes, report)
    passed = []
    with tempfile.TemporaryDirectory() as folder, motiondb.open(Path(folder, "takes.mdb")) as db:
        for source, take in takes.items():
            db.add(take, source)
        spans = {source: db.get(source).motion.crop(*SPAN) for source in takes}
        if arguments.blender:
            passed.append(check_blender(arguments.blender, spans, Path(folder), db, report))
        if arguments.opensim:
            passed.append(check_opensim(arguments.opensim, spans, Path(folder), report))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
