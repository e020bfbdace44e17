"""Seeds."""

import numpy as np

from motiondb import simulate, write
from testkit.files import basic, rigs, tables
from testkit.files.basic import ANGLES, BINARIES, EMG, MUSCLES, POINTS, TEXTS, XYZ, bvh, c3d, npz, rows
from testkit.files.keypoints import KINDS, add_confidence, write_deeplabcut, write_keypoints
from testkit.files.tables import TABLES, mat5, mat73, qualisys_take, workbook
from testkit.filming import film, simulate_points

SHORT = rigs.Take(frames=4)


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
    return files + [rigs.write_theia(folder / f"theia{count}.c3d", SHORT, count) for count in (0, 2)]


def _bvh(folder):
    six = "Xposition Yposition Zposition Zrotation Xrotation Yrotation"
    adding = bvh(np.hstack([ANGLES[:, :6], ANGLES / 100]), channels=[six] * 3)
    return _saved(folder, {"body.bvh": rigs.bvh(SHORT), "adding.bvh": adding})


def _mvnx(folder):
    turns = rigs.mvnx(SHORT, fields=["orientation"], subjects=2)
    return _saved(folder, {"take.mvnx": rigs.mvnx(SHORT), "turns.mvnx": turns})


def _gltf(folder):
    plain, odd = rigs.Gltf([("walk", SHORT)]), rigs.Gltf([("walk", SHORT), ("run", SHORT)], people=2)
    odd.add_keys(0, 1, "translation", [0, 0.06], np.arange(18).reshape(6, 3), "CUBICSPLINE")
    odd.add_keys(0, 2, "rotation", [0, 0.06], [[0, 0, 0, 32767]] * 2, "STEP", kind=5122, normalized=True)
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
    return _saved(folder, {"take.fbx": rigs.fbx([("Take 001", None), ("walk", SHORT)])})


_RIGS = {"C3D": _c3d, "BVH": _bvh, "MVNX": _mvnx, "glTF": _gltf, "FBX": _fbx}

_KNOWN = TEXTS | BINARIES | TABLES


def seeds(*names, **made):
    """Of those that other tests use, by name, and of new ones, whose last underscore stands for the dot."""

    def save(folder):
        contents = {name: _KNOWN[name] for name in names}
        contents |= {".".join(name.rsplit("_", 1)): make() for name, make in made.items()}
        for name, content in contents.items():
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return [folder / name for name in contents]

    return save


def _with_a_body(folder):
    """A whole person reaches the checks of a reading, which three points do not."""
    take = simulate.trial("walk").crop(0, 0.12)
    return [*seeds("walk.trc")(folder), write(type(take)(take.mocap), folder / "body.trc")[0]]


def _amc(folder):
    (folder / "chain.asf").write_text(basic.ASF)
    return seeds(chain_amc=basic.amc)(folder)


def _ntu():
    joints = np.resize(XYZ / 1000, (3, 25, 3))
    return tables.ntu({72057594037931101: joints, 72057594037931102: joints * [[[1]], [[np.nan]], [[2]]]})


_TABLES = {
    "Plain table": seeds(
        *("channels.csv", "points.csv", "brackets.csv", "clock.csv", "unix.csv", "captury.csv", "mr3.txt"),
        emg_txt=lambda: rows(EMG[:20], separator=" "),
    ),
    "Long table": seeds("long.csv", "long_by_time.csv", "people.csv"),
    "Workbook": seeds(
        one_xlsx=lambda: workbook(Take=TEXTS["points.csv"]),
        two_xlsx=lambda: workbook(Facts="Frame Rate,100", Take=TEXTS["walk.trc"]),
    ),
    "TRC": _with_a_body,
    "MOT, STO": seeds(
        *("emg.sto", "flattened.sto"),
        vectors_sto=lambda: tables.sto_of_trc(packed=True),
        angles_mot=lambda: tables.mot(ANGLES[:, :2] / 90, ["knee_angle", "pelvis_tx"], "Coordinates\ninDegrees=no"),
    ),
    "Vicon CSV": seeds("nexus.csv", "workstation.csv"),
    "Qualisys TSV": seeds("qtm.tsv", "qtm_bare.tsv", "qtm_6d.tsv", "qtm_a.tsv", "skeleton.tsv"),
    "Motive CSV": seeds("motive.csv"),
    "Delsys CSV": seeds("emgworks.csv", "discover_1.4.csv", "discover_1.5.csv", "discover_2.0.csv"),
    "Noraxon CSV": seeds("noraxon.csv"),
    "OpenSignals": seeds("plux.txt"),
    "ANC": seeds("lift.anc"),
    "Motion-BIDS": lambda folder: [tables.bids(folder, latency=np.arange(12) / 100)],
    "NTU skeleton": seeds(two_skeleton=_ntu),
    "ASF, AMC": _amc,
    "EDF, BDF": seeds("lift.edf", "lift.bdf"),
    "MAT": seeds(
        *("plain.mat", "packed.mat"),
        qtm_mat=lambda: mat5(walk=qualisys_take()),
        skeletons_mat=lambda: mat5(True, walk=qualisys_take(markers=False)),
    ),
    "MAT 7.3": seeds(
        plain_mat=lambda: mat73(emg=EMG, fs=1000, labels=np.array(MUSCLES, object)),
        qtm_mat=lambda: mat73(walk=qualisys_take()),
    ),
    "NPZ": seeds(
        "arrays.npz",
        smpl_npz=lambda: tables.smpl(np.resize(ANGLES / 90, (5, 72))),
        people_npz=lambda: npz(joints=np.stack([XYZ, XYZ + 1])[:, :, :2], names=np.array(POINTS[:2], "S")),
    ),
}


def _short():
    return add_confidence(film(simulate_points("wave")).mocap.data[:3])


def _json(folder):
    return [
        write_keypoints(kind, folder, [[each, each + np.array([600, 0, 0])] for each in _short()]) for kind in KINDS
    ]


def _deeplabcut(folder):
    several = {"ann": _short(), "bo": _short() + np.array([600, 0, 0])}
    return [write_deeplabcut(folder / "one.csv", {"": _short()}), write_deeplabcut(folder / "two.csv", several)]


_VIDEO = {"Keypoints JSON": _json, "DeepLabCut CSV": _deeplabcut}
SEEDS = _RIGS | _TABLES | _VIDEO
