"""Valid files of the tabular and array formats, for the fuzzer to change."""

import numpy as np

from motiondb import simulate, write
from tests.formats import files, table_files
from tests.formats.files import ANGLES, BINARIES, EMG, MUSCLES, POINTS, TEXTS, XYZ, npz, rows
from tests.formats.table_files import TABLES, mat5, mat73, qualisys_take, workbook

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
    (folder / "chain.asf").write_text(files.ASF)
    return seeds(chain_amc=files.amc)(folder)


def _ntu():
    joints = np.resize(XYZ / 1000, (3, 25, 3))
    return table_files.ntu({72057594037931101: joints, 72057594037931102: joints * [[[1]], [[np.nan]], [[2]]]})


SEEDS = {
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
        vectors_sto=lambda: table_files.sto_of_trc(packed=True),
        angles_mot=lambda: table_files.mot(
            ANGLES[:, :2] / 90, ["knee_angle", "pelvis_tx"], "Coordinates\ninDegrees=no"
        ),
    ),
    "Vicon CSV": seeds("nexus.csv", "workstation.csv"),
    "Qualisys TSV": seeds("qtm.tsv", "qtm_bare.tsv", "qtm_6d.tsv", "qtm_a.tsv", "skeleton.tsv"),
    "Motive CSV": seeds("motive.csv"),
    "Delsys CSV": seeds("emgworks.csv", "discover_1.4.csv", "discover_1.5.csv", "discover_2.0.csv"),
    "Noraxon CSV": seeds("noraxon.csv"),
    "OpenSignals": seeds("plux.txt"),
    "ANC": seeds("lift.anc"),
    "Motion-BIDS": lambda folder: [table_files.bids(folder, latency=np.arange(12) / 100)],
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
        smpl_npz=lambda: table_files.smpl(np.resize(ANGLES / 90, (5, 72))),
        people_npz=lambda: npz(joints=np.stack([XYZ, XYZ + 1])[:, :, :2], names=np.array(POINTS[:2], "S")),
    ),
}
