"""Small valid files of the formats that hold skeletons, for the fuzzer to damage."""

import numpy as np

from tests.formats import rig_files
from tests.formats.files import ANGLES, EMG, bvh, c3d

SHORT = rig_files.Take(frames=4)


def _saved(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in files]


def _c3d(folder):
    events = {"EVENT:USED": 2, "EVENT:LABELS": ["Foot Off", "RHS"], "EVENT:TIMES": np.array([0, 0.02, 0, 0.05])}
    events |= {"EVENT:CONTEXTS": ["Left", ""], "EVENT:SUBJECTS": ["Ann", ""]}
    counts_channels = bytearray(c3d(analog=EMG))
    counts_channels[4] = 2
    files = _saved(folder, {"events.c3d": c3d(analog=EMG, parameters=events), "channels.c3d": bytes(counts_channels)})
    return files + [rig_files.write_theia(folder / f"theia{count}.c3d", SHORT, count) for count in (0, 2)]


def _bvh(folder):
    six = "Xposition Yposition Zposition Zrotation Xrotation Yrotation"
    adding = bvh(np.hstack([ANGLES[:, :6], ANGLES / 100]), channels=[six] * 3)
    return _saved(folder, {"body.bvh": rig_files.bvh(SHORT), "adding.bvh": adding})


def _mvnx(folder):
    turns = rig_files.mvnx(SHORT, fields=["orientation"], subjects=2)
    return _saved(folder, {"take.mvnx": rig_files.mvnx(SHORT), "turns.mvnx": turns})


def _gltf(folder):
    plain, odd = rig_files.Gltf([("walk", SHORT)]), rig_files.Gltf([("walk", SHORT), ("run", SHORT)], people=2)
    odd.key(0, 1, "translation", [0, 0.06], np.arange(18).reshape(6, 3), "CUBICSPLINE")
    odd.key(0, 2, "rotation", [0, 0.06], [[0, 0, 0, 32767]] * 2, "STEP", kind=5122, normalized=True)
    odd.json["accessors"][1]["sparse"] = {
        "count": 1,
        "indices": {"bufferView": 0, "componentType": 5121},
        "values": {"bufferView": 1},
    }
    _saved(folder, {"take.bin": plain.data})
    files = {
        "take.glb": plain.glb(),
        "odd.glb": odd.glb(),
        "one.gltf": plain.text(),
        "two.gltf": plain.text("take.bin"),
    }
    return _saved(folder, files)


def _fbx(folder):
    return _saved(folder, {"take.fbx": rig_files.fbx([("Take 001", None), ("walk", SHORT)])})


SEEDS = {"C3D": _c3d, "BVH": _bvh, "MVNX": _mvnx, "glTF": _gltf, "FBX": _fbx}
