"""Small files in the less common tabular and array formats, made from the simulated numbers of ``basic``."""

import io
import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xlsxwriter

from testkit.files.basic import EMG, FRAMES, MUSCLES, POINTS, SAMPLES, XYZ, mat, npz, rows

AXES = [f"{name}_{axis}" for name in POINTS for axis in "xyz"]
_MAX_UNCOMPRESSED_SIZE = 200  # Of an array in MAT 7.3, so that a file has arrays of both kinds.


def timestamped_table(stamps: Iterable[object], heading: str = "timestamp") -> str:
    """Return a table of ``XYZ`` whose first column holds ``stamps``."""
    lines = [f"{stamp},{values}\n" for stamp, values in zip(stamps, rows(XYZ).splitlines(), strict=True)]
    return ",".join([heading, *AXES]) + "\n" + "".join(lines)


def long_table(
    heading: str = "frame,time,landmark,x,y,z",
    cells: str = "{frame},{time},{name},{x},{y},{z}",
    xyz: np.ndarray = XYZ,
    frames: Iterable[int] = FRAMES,
) -> str:
    """Return a table with a row for each point in each frame. ``cells`` is the format of a row."""
    lines = [heading]
    for frame in frames:
        for number, (name, (x, y, z)) in enumerate(zip(POINTS, xyz[frame], strict=True)):
            lines.append(cells.format(frame=frame, time=frame / 100, name=name, number=number, x=x, y=y, z=z))
    return "\n".join(lines) + "\n"


def two_person_table() -> str:
    """Return a long table in which person 7 comes first but is there for four frames, and person 9 for all."""
    visitor = long_table(
        "frame,time,person_id,joint,x,y,z", "{frame},{time},7,{name},{x},{y},{z}", XYZ + 1, FRAMES[3:7]
    )
    return visitor + long_table("", "{frame},{time},9,{name},{x},{y},{z}").removeprefix("\n")


def bracketed_table(last: float = 1.0) -> str:
    """Return a table with the columns NAME[0] to NAME[3] for each point. The fourth holds ``last``."""
    names = [f"{name}[{component}]" for name in POINTS for component in range(4)]
    return ",".join(["Time", *names]) + "\n" + rows(FRAMES / 100, np.dstack([XYZ, np.full((12, 3), last)]))


def captury() -> str:
    """Return an export of Captury, with angles beside the points and a calibration below them."""
    text = "Recorded at;2020-01-02 10:00:00\nFrames;12\nFrame rate;100\n"
    text += ";;;" + ";;;".join([*POINTS, "LKneeAngles"]) + ";;\n"
    text += "Frame;Sub Frame;Annotations" + ";X;Y;Z" * 4 + "\n"
    text += ";;" + ";mm" * 9 + ";deg" * 3 + "\n"
    text += rows(FRAMES, np.zeros(12), np.full(12, np.nan), XYZ, XYZ[:, 0], np.ones((12, 2)), separator=";")
    return text + "\nCamera Calibration;Origin;;\n;X;Y;Z\nCamera 1;0;500;2000\nCamera 2;9;500;2000\n"


def noraxon_mr3() -> str:
    """Return a text export of Noraxon MR3, whose first row names an activity."""
    body = rows(SAMPLES / 1000, np.full((120, 2), np.nan), EMG, separator="\t").replace("\t\t", "\tLift\t", 1)
    return "Name\tlift\nFrequency\t1000\n\nTime,s\tActivity\tMarker\tRT BICEPS BR.,uV\tRT LAT. TRICEPS,uV\n" + body


def anc(depth: str = "BitDepth:\t12\tPreciseRate:\t1000.000000", polarity: str = "Bipolar") -> str:
    """Return an ANC file of raw counts. ``depth`` is the header's line about the converter."""
    header = (
        f"File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBoard_Type:\tA board\tPolarity:\t{polarity}\n"
        f"Trial_Name:\tlift\tTrial#:\t1\tDuration(Sec.):\t0.119000\t#Channels:\t3\n{depth}\n\n\n"
        "Name\tbiceps\ttriceps\tF1Z\t\nRate\t1000\t1000\t1000\t\nRange\t32000\t64000\t10000\t\n"
    )
    return header + rows(SAMPLES / 1000, EMG * [64, 32], EMG[:, 0] * 64, separator="\t")


def qualisys_skeleton(reference: str = "Global", clocks: bool = True) -> str:
    """Return a Qualisys TSV file of a skeleton. ``clocks`` adds the columns of frames and times."""
    headings = [cell for name in POINTS for cell in (name, "X", "Y", "Z", "QX", "QY", "QZ", "QW")]
    columns = [np.dstack([np.full((12, 3), np.nan), XYZ, np.full((12, 3, 4), 0.5)])]
    if clocks:
        headings = ["Frame", "Time", *headings]
        columns = [FRAMES + 1, FRAMES / 100, *columns]
    header = f"NO_OF_FRAMES\t12\nFREQUENCY\t100\nEVENT\tLeft strike\t6\t0.05\nREFERENCE\t{reference}\n"
    return header + "\t".join(headings) + "\n" + rows(*columns, separator="\t")


def mot(values: np.ndarray, names: Sequence[str], header: str = "Coordinates\ninDegrees=yes") -> str:
    """Return an OpenSim MOT or STO file at 100 Hz."""
    heading = "\t".join(["time", *names])
    return f"{header}\nendheader\n{heading}\n" + rows(np.arange(len(values)) / 100, values, separator="\t")


def sto_of_trc(packed: bool) -> str:
    """Return markers as an OpenSim STO file: ``packed`` as one Vec3 to a cell, or else flattened."""
    header = "DataRate=100\nNumMarkers=3\nPathFileType=4\nUnits=mm\nDataType=" + ("Vec3" if packed else "double")
    if not packed:
        return mot(XYZ, [f"{name}_{component}" for name in POINTS for component in (1, 2, 3)], header)
    lines = ["\t".join(["time", *POINTS])]
    lines += ["\t".join([str(frame / 100), *rows(points).split()]) for frame, points in enumerate(XYZ)]
    return f"{header}\nendheader\n" + "\n".join(lines) + "\n"


def ntu(people: Mapping[int, np.ndarray]) -> str:
    """Return an NTU RGB+D skeleton file. ``people`` maps an id to (frames, 25, 3), with NaN where they are absent."""
    frames = len(next(iter(people.values())))
    lines = [str(frames)]
    for frame in range(frames):
        present = {id: xyz[frame] for id, xyz in people.items() if np.isfinite(xyz[frame]).all()}
        lines.append(str(len(present)))
        for id, joints in present.items():
            lines += [f"{id} 0 1 1 1 1 0 0.02 -0.05 2", "25"]
            lines += rows(joints, np.ones((25, 9)), separator=" ").splitlines()
    return "\r\n".join([*lines, ""])


def bids(
    folder: Path,
    *,
    latency: np.ndarray | None = None,
    fields: Mapping[str, Any] | None = None,
    name: str = "sub-01_task-walk_tracksys-omc",
) -> Path:
    """Write a Motion-BIDS recording and its sidecar files, and return its path. ``fields`` go into the JSON."""
    channels = [f"{point}_{axis}\t{axis}\tPOS\t{point}\tmm" for point in POINTS for axis in "xyz"]
    channels.append("acc\tx\tACCEL\tLASI\tm/s^2")
    columns = [XYZ, FRAMES**2]
    if latency is not None:
        channels.append("latency\tn/a\tLATENCY\tn/a\ts")
        columns.append(latency)
    texts = {
        "channels.tsv": "\n".join(["name\tcomponent\ttype\ttracked_point\tunits", *channels, ""]),
        "motion.json": json.dumps({"TaskName": "walk", "SamplingFrequency": 100, **(fields or {})}),
        "events.tsv": "onset\tduration\ttrial_type\n0.05\tn/a\tleft strike\nn/a\tn/a\tlost\n",
        "motion.tsv": rows(*columns, separator="\t"),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for suffix, text in texts.items():
        (folder / f"{name}_{suffix}").write_text(text)
    return folder / f"{name}_motion.tsv"


def workbook(**sheets: str | Sequence[Sequence[object]]) -> bytes:
    """Return an XLSX file. Each sheet is text with commas or tabs, or a list of rows."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"strings_to_numbers": True, "default_date_format": "hh:mm:ss.000"}) as book:
        for name, content in sheets.items():
            if isinstance(content, str):
                separator = "\t" if "\t" in content else ","
                content = [line.split(separator) for line in content.split("\n")]
            sheet = book.add_worksheet(name.replace("_", " "))
            for number, cells in enumerate(content):
                sheet.write_row(number, 0, cells)
    return file.getvalue()


def qualisys_take(*, markers: bool = True) -> dict[str, Any]:
    """Return the struct of a Qualisys MAT export, for ``mat5`` or ``mat73``."""
    boards = [
        {"BoardName": "Plate", "Labels": np.array(["Fz"], object), "Frequency": 500, "Data": EMG[:60, :1].T},
        {"BoardName": "Trigno", "Labels": np.array(MUSCLES, object), "Frequency": 1000, "Data": EMG.T},
    ]
    skeletons = [{"SegmentLabels": np.array(POINTS, object), "PositionData": (XYZ + shift).T} for shift in (1, 2)]
    take = {
        "StartFrame": 51,
        "Frames": 12,
        "FrameRate": 100,
        "Analog": boards,
        "Skeletons": skeletons,
        "Events": [{"Label": "RHS", "Time": 0.55}, {"Label": "Go", "Time": 0.6}],
    }
    if markers:
        with_residuals = np.dstack([XYZ, np.ones((12, 3))]).transpose(1, 2, 0)
        take["Trajectories"] = {"Labeled": {"Labels": np.array(POINTS, object), "Data": with_residuals}}
    return take


def mat5(compress: bool = False, **variables: Any) -> bytes:
    """Return a MAT file of version 5. A dict becomes a struct, and a list of dicts an array of structs."""

    def convert(value: Any) -> Any:
        if isinstance(value, list):
            return np.array([tuple(item.values()) for item in value], [(key, object) for key in value[0]])
        if isinstance(value, dict):
            return {key: convert(item) for key, item in value.items()}
        return value

    return mat(compress, **convert(variables))


def mat73(**variables: Any) -> bytes:
    """Return a MAT file of version 7.3, with the same conversions as ``mat5``.

    It is HDF5 as MATLAB lays it out: axes reversed, text as UTF-16, and cells and arrays of structs by reference.
    """
    reference_names = map(str, itertools.count())

    def add_references(group: h5py.Group, name: str, items: Iterable[Any]) -> h5py.Dataset:
        targets = group.file.require_group("#refs#")
        references = [add_value(targets, next(reference_names), item).ref for item in items]
        return group.create_dataset(name, data=np.array(references, h5py.ref_dtype)[:, None], track_times=False)

    def add_value(group: h5py.Group, name: str, value: Any) -> h5py.HLObject:
        if isinstance(value, dict):
            node, matlab_class = group.create_group(name), "struct"
            for key, item in value.items():
                add_value(node, key, item)
        elif isinstance(value, list):
            node, matlab_class = group.create_group(name), "struct"
            for key in value[0]:
                add_references(node, key, [item[key] for item in value])
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, matlab_class = group.create_dataset(name, data=codes, track_times=False), "char"
        elif np.asarray(value).dtype == object:
            node, matlab_class = add_references(group, name, value), "cell"
        else:
            array = np.atleast_2d(value).astype(float).T
            compression = "gzip" if array.size > _MAX_UNCOMPRESSED_SIZE else None
            node = group.create_dataset(name, data=array, compression=compression, track_times=False)
            matlab_class = "double"
        node.attrs["MATLAB_class"] = np.bytes_(matlab_class)
        return node

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            add_value(root, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def smpl(poses: np.ndarray, **others: Any) -> bytes:
    """Return an NPZ file of SMPL parameters at 120 Hz, with any other arrays."""
    return npz(poses=poses, trans=np.zeros((len(poses), 3)), betas=np.zeros(16), mocap_framerate=120, **others)


# These text files hold XYZ at 100 Hz, or EMG at 1,000 Hz.
TABLES = {
    "brackets.csv": bracketed_table(),
    "long.csv": long_table(),
    "long_by_time.csv": long_table("Marker Name,time (s),pos_x,pos_y,pos_z", "{name},{time},{x},{y},{z}"),
    "people.csv": two_person_table(),
    "clock.csv": timestamped_table(f"2024-01-31 10:00:00.{10 * frame:03}" for frame in FRAMES),
    "unix.csv": timestamped_table(1_700_000_000_000 + 10 * FRAMES),
    "captury.csv": captury(),
    "mr3.txt": noraxon_mr3(),
    "lift.anc": anc(),
    "skeleton.tsv": qualisys_skeleton(),
    "flattened.sto": sto_of_trc(packed=False),
}
