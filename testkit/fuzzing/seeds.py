"""The valid files that the fuzzer starts from.

``SEEDS`` maps each reader's name to a function that writes some files into a folder and returns the recordings among
them. Their order is part of what makes a case reproducible.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from motiondb import Motion, simulate, write
from testkit.files import basic, keypoints, rigs, save_files, tables
from testkit.files.basic import ANGLES, BINARIES, EMG, MUSCLES, POINTS, TEXTS, XYZ
from testkit.filming import film, simulate_points

WriteSeeds = Callable[[Path], list[Path]]

_SAMPLE_FILES: dict[str, str | bytes] = {**TEXTS, **BINARIES, **tables.TABLES}
_SHORT_TAKE = rigs.Take(frames=4)
_TO_SECOND_PERSON = np.array([600, 0, 0])  # In pixels, with no change to the confidence.


def _samples(*names: str) -> dict[str, str | bytes]:
    """Return the contents of some of the ready-made files, by name."""
    return {name: _SAMPLE_FILES[name] for name in names}


def _from_samples(*names: str) -> WriteSeeds:
    return lambda folder: save_files(folder, _samples(*names))


def _c3d(folder: Path) -> list[Path]:
    events = {
        "EVENT:USED": 2,
        "EVENT:LABELS": ["Foot Off", "RHS"],
        "EVENT:TIMES": np.array([0, 0.02, 0, 0.05]),
        "EVENT:CONTEXTS": ["Left", ""],
        "EVENT:SUBJECTS": ["Ann", ""],
    }
    counts_channels = bytearray(basic.c3d(analog=EMG))
    counts_channels[4] = 2  # The header then counts the analog channels, and not their values in a frame.
    files = {"events.c3d": basic.c3d(analog=EMG, parameters=events), "channels.c3d": bytes(counts_channels)}
    theia = [rigs.write_theia(folder / f"theia{markers}.c3d", _SHORT_TAKE, markers) for markers in (0, 2)]
    return save_files(folder, files) + theia


def _bvh(folder: Path) -> list[Path]:
    six_channels = "Xposition Yposition Zposition Zrotation Xrotation Yrotation"
    with_positions = basic.bvh(np.hstack([ANGLES[:, :6], ANGLES / 100]), channels=[six_channels] * 3)
    return save_files(folder, {"body.bvh": rigs.bvh(_SHORT_TAKE), "adding.bvh": with_positions})


def _mvnx(folder: Path) -> list[Path]:
    rotations_only = rigs.mvnx(_SHORT_TAKE, fields=["orientation"], subjects=2)
    return save_files(folder, {"take.mvnx": rigs.mvnx(_SHORT_TAKE), "turns.mvnx": rotations_only})


def _gltf(folder: Path) -> list[Path]:
    plain = rigs.Gltf([("walk", _SHORT_TAKE)])
    unusual = rigs.Gltf([("walk", _SHORT_TAKE), ("run", _SHORT_TAKE)], people=2)
    unusual.add_keys(0, 1, "translation", [0, 0.06], np.arange(18).reshape(6, 3), "CUBICSPLINE")
    unusual.add_keys(0, 2, "rotation", [0, 0.06], [[0, 0, 0, 32767]] * 2, "STEP", kind=5122, normalized=True)
    unusual.json["accessors"][1]["sparse"] = {
        "count": 1,
        "indices": {"bufferView": 0, "componentType": 5121},
        "values": {"bufferView": 1},
    }
    save_files(folder, {"take.bin": plain.data})
    binary = save_files(folder, {"take.glb": plain.glb(), "odd.glb": unusual.glb()})
    return binary + save_files(folder, {"one.gltf": plain.text(), "two.gltf": plain.text("take.bin")})


def _fbx(folder: Path) -> list[Path]:
    return save_files(folder, {"take.fbx": rigs.fbx([("Take 001", None), ("walk", _SHORT_TAKE)])})


def _plain_tables(folder: Path) -> list[Path]:
    files = _samples("channels.csv", "points.csv", "brackets.csv", "clock.csv", "unix.csv", "captury.csv", "mr3.txt")
    files["emg.txt"] = basic.rows(EMG[:20], separator=" ")
    return save_files(folder, files)


def _workbooks(folder: Path) -> list[Path]:
    one_sheet = tables.workbook(Take=TEXTS["points.csv"])
    two_sheets = tables.workbook(Facts="Frame Rate,100", Take=TEXTS["walk.trc"])
    return save_files(folder, {"one.xlsx": one_sheet, "two.xlsx": two_sheets})


def _trc(folder: Path) -> list[Path]:
    """A whole body reaches the plausibility checks, which three points do not."""
    body = Motion(simulate.trial("walk").crop(0, 0.12).mocap)
    return [*save_files(folder, _samples("walk.trc")), write(body, folder / "body.trc")[0]]


def _opensim(folder: Path) -> list[Path]:
    files = _samples("emg.sto", "flattened.sto")
    files["vectors.sto"] = tables.sto_of_trc(packed=True)
    files["angles.mot"] = tables.mot(ANGLES[:, :2] / 90, ["knee_angle", "pelvis_tx"], "Coordinates\ninDegrees=no")
    return save_files(folder, files)


def _bids(folder: Path) -> list[Path]:
    return [tables.bids(folder, latency=np.arange(12) / 100)]


def _ntu(folder: Path) -> list[Path]:
    first = np.resize(XYZ / 1000, (3, 25, 3))
    second = first * np.array([1, np.nan, 2])[:, None, None]  # This person is absent from the middle frame.
    return save_files(folder, {"two.skeleton": tables.ntu({72057594037931101: first, 72057594037931102: second})})


def _amc(folder: Path) -> list[Path]:
    (folder / "chain.asf").write_text(basic.ASF)
    return save_files(folder, {"chain.amc": basic.amc()})


def _mat5(folder: Path) -> list[Path]:
    files = _samples("plain.mat", "packed.mat")
    files["qtm.mat"] = tables.mat5(walk=tables.qualisys_take())
    files["skeletons.mat"] = tables.mat5(True, walk=tables.qualisys_take(markers=False))
    return save_files(folder, files)


def _mat73(folder: Path) -> list[Path]:
    plain = tables.mat73(emg=EMG, fs=1000, labels=np.array(MUSCLES, object))
    return save_files(folder, {"plain.mat": plain, "qtm.mat": tables.mat73(walk=tables.qualisys_take())})


def _npz(folder: Path) -> list[Path]:
    files = _samples("arrays.npz")
    files["smpl.npz"] = tables.smpl(np.resize(ANGLES / 90, (5, 72)))
    files["people.npz"] = basic.npz(joints=np.stack([XYZ, XYZ + 1])[:, :, :2], names=np.array(POINTS[:2], "S"))
    return save_files(folder, files)


def _filmed_frames() -> np.ndarray:
    """Return three frames of a wave, as (frames, keypoints, 3)."""
    return keypoints.add_confidence(film(simulate_points("wave")).streams["mocap"].data[:3])


def _keypoints_json(folder: Path) -> list[Path]:
    frames = [[person, person + _TO_SECOND_PERSON] for person in _filmed_frames()]
    return [keypoints.write_keypoints(kind, folder, frames) for kind in keypoints.KINDS]


def _deeplabcut(folder: Path) -> list[Path]:
    person = _filmed_frames()
    return [
        keypoints.write_deeplabcut(folder / "one.csv", {"": person}),
        keypoints.write_deeplabcut(folder / "two.csv", {"ann": person, "bo": person + _TO_SECOND_PERSON}),
    ]


SEEDS: dict[str, WriteSeeds] = {
    "C3D": _c3d,
    "BVH": _bvh,
    "MVNX": _mvnx,
    "glTF": _gltf,
    "FBX": _fbx,
    "Plain table": _plain_tables,
    "Long table": _from_samples("long.csv", "long_by_time.csv", "people.csv"),
    "Workbook": _workbooks,
    "TRC": _trc,
    "MOT, STO": _opensim,
    "Vicon CSV": _from_samples("nexus.csv", "workstation.csv"),
    "Qualisys TSV": _from_samples("qtm.tsv", "qtm_bare.tsv", "qtm_6d.tsv", "qtm_a.tsv", "skeleton.tsv"),
    "Motive CSV": _from_samples("motive.csv"),
    "Delsys CSV": _from_samples("emgworks.csv", "discover_1.4.csv", "discover_1.5.csv", "discover_2.0.csv"),
    "Noraxon CSV": _from_samples("noraxon.csv"),
    "OpenSignals": _from_samples("plux.txt"),
    "ANC": _from_samples("lift.anc"),
    "Motion-BIDS": _bids,
    "NTU skeleton": _ntu,
    "ASF, AMC": _amc,
    "EDF, BDF": _from_samples("lift.edf", "lift.bdf"),
    "MAT": _mat5,
    "MAT 7.3": _mat73,
    "NPZ": _npz,
    "Keypoints JSON": _keypoints_json,
    "DeepLabCut CSV": _deeplabcut,
}
