"""Small files of the tabular and array formats, made from the simulated numbers of ``files``."""

import io
import itertools
import json

import h5py
import numpy as np
import xlsxwriter

from testkit.files.basic import EMG, MUSCLES, POINTS, XYZ, mat, npz, rows

FRAMES, SAMPLES = np.arange(12), np.arange(120)
AXES = [f"{name}_{axis}" for name in POINTS for axis in "xyz"]


def timestamped_table(stamps, heading="timestamp"):
    lines = rows(XYZ).splitlines()
    return ",".join([heading, *AXES]) + "\n" + "".join(f"{at},{line}\n" for at, line in zip(stamps, lines, strict=True))


def long_table(heading="frame,time,landmark,x,y,z", cells="{frame},{time},{name},{x},{y},{z}", xyz=XYZ, frames=FRAMES):
    lines = [
        cells.format(frame=frame, time=frame / 100, name=name, number=number, x=x, y=y, z=z)
        for frame in frames
        for number, (name, (x, y, z)) in enumerate(zip(POINTS, xyz[frame], strict=True))
    ]
    return "\n".join([heading, *lines, ""])


def two_person_table():
    visitor = long_table("", "{frame},{time},7,{name},{x},{y},{z}", XYZ + 1, FRAMES[3:7])
    return "frame,time,person_id,joint,x,y,z" + visitor + long_table("", "{frame},{time},9,{name},{x},{y},{z}")[1:]


def bracketed_table(last=1.0):
    names = [f"{name}[{i}]" for name in POINTS for i in range(4)]
    return ",".join(["Time", *names]) + "\n" + rows(FRAMES / 100, np.dstack([XYZ, np.full((12, 3), last)]))


def captury():
    heading = "Recorded at;2020-01-02 10:00:00\nFrames;12\nFrame rate;100\n;;;" + ";;;".join([*POINTS, "LKneeAngles"])
    heading += ";;\nFrame;Sub Frame;Annotations" + ";X;Y;Z" * 4 + "\n;;" + ";mm" * 9 + ";deg" * 3 + "\n"
    body = rows(FRAMES, FRAMES * 0, FRAMES * np.nan, XYZ, XYZ[:, 0], np.ones((12, 2)), separator=";")
    return heading + body + "\nCamera Calibration;Origin;;\n;X;Y;Z\nCamera 1;0;500;2000\nCamera 2;9;500;2000\n"


def noraxon_mr3():
    body = rows(SAMPLES / 1000, np.full((120, 2), np.nan), EMG, separator="\t").replace("\t\t", "\tLift\t", 1)
    return "Name\tlift\nFrequency\t1000\n\nTime,s\tActivity\tMarker\tRT BICEPS BR.,uV\tRT LAT. TRICEPS,uV\n" + body


def anc(depth="BitDepth:\t12\tPreciseRate:\t1000.000000", polarity="Bipolar"):
    return (
        f"File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBoard_Type:\tA board\tPolarity:\t{polarity}\n"
        f"Trial_Name:\tlift\tTrial#:\t1\tDuration(Sec.):\t0.119000\t#Channels:\t3\n{depth}\n\n\n"
        "Name\tbiceps\ttriceps\tF1Z\t\nRate\t1000\t1000\t1000\t\nRange\t32000\t64000\t10000\t\n"
    ) + rows(SAMPLES / 1000, EMG * [64, 32], EMG[:, 0] * 64, separator="\t")


def qualisys_skeleton(reference="Global", clocks=True):
    heading = ["Frame", "Time"] * clocks + [cell for name in POINTS for cell in (name, *"XYZ", "QX", "QY", "QZ", "QW")]
    segments = np.dstack([np.full((12, 3), np.nan), XYZ, np.full((12, 3, 4), 0.5)])
    body = rows(*[FRAMES + 1, FRAMES / 100] * clocks, segments, separator="\t")
    fields = f"NO_OF_FRAMES\t12\nFREQUENCY\t100\nEVENT\tLeft strike\t6\t0.05\nREFERENCE\t{reference}\n"
    return fields + "\t".join(heading) + "\n" + body


def mot(values, names, header="Coordinates\ninDegrees=yes"):
    heading = "\t".join(["time", *names])
    return f"{header}\nendheader\n{heading}\n" + rows(np.arange(len(values)) / 100, values, separator="\t")


def sto_of_trc(packed):
    header = "DataRate=100\nNumMarkers=3\nPathFileType=4\nUnits=mm\nDataType=" + ("Vec3" if packed else "double")
    if not packed:
        return mot(XYZ, [f"{name}_{i}" for name in POINTS for i in (1, 2, 3)], header)
    body = "".join(f"{i / 100}\t" + "\t".join(rows(frame).split()) + "\n" for i, frame in enumerate(XYZ))
    return f"{header}\nendheader\n" + "\t".join(["time", *POINTS]) + "\n" + body


def ntu(people):
    """``people`` maps an id to frames × 25 × 3, with NaN where they are not there."""
    lines = [str(count := len(next(iter(people.values()))))]
    for frame in range(count):
        there = {id: xyz[frame] for id, xyz in people.items() if np.isfinite(xyz[frame]).all()}
        lines.append(str(len(there)))
        for id, joints in there.items():
            lines += [f"{id} 0 1 1 1 1 0 0.02 -0.05 2", "25"]
            lines += rows(joints, np.ones((25, 9)), separator=" ").splitlines()
    return "\r\n".join([*lines, ""])


def bids(folder, *, latency=None, fields=(), name="sub-01_task-walk_tracksys-omc"):
    """Writes a recording and its side files, and returns the recording's path."""
    channels = [f"{point}_{axis}\t{axis}\tPOS\t{point}\tmm" for point in POINTS for axis in "xyz"]
    channels += ["acc\tx\tACCEL\tLASI\tm/s^2"] + ["latency\tn/a\tLATENCY\tn/a\ts"] * (latency is not None)
    texts = {
        "channels.tsv": "\n".join(["name\tcomponent\ttype\ttracked_point\tunits", *channels, ""]),
        "motion.json": json.dumps({"TaskName": "walk", "SamplingFrequency": 100, **dict(fields)}),
        "events.tsv": "onset\tduration\ttrial_type\n0.05\tn/a\tleft strike\nn/a\tn/a\tlost\n",
        "motion.tsv": rows(XYZ, FRAMES**2, *([] if latency is None else [latency]), separator="\t"),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for ending, text in texts.items():
        (folder / f"{name}_{ending}").write_text(text)
    return folder / f"{name}_motion.tsv"


def workbook(**sheets):
    """Each sheet is text with commas or tabs, or a list of rows."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"strings_to_numbers": True, "default_date_format": "hh:mm:ss.000"}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name.replace("_", " "))
            if isinstance(cells, str):
                cells = [line.split("\t" if "\t" in cells else ",") for line in cells.split("\n")]
            for row, own in enumerate(cells):
                sheet.write_row(row, 0, own)
    return file.getvalue()


def qualisys_take(*, markers=True):
    """As nested dicts, where a list is an array of structs."""
    labelled = {"Labels": np.array(POINTS, object), "Data": np.dstack([XYZ, np.ones((12, 3))]).transpose(1, 2, 0)}
    boards = [
        {"BoardName": "Plate", "Labels": np.array(["Fz"], object), "Frequency": 500, "Data": EMG[:60, :1].T},
        {"BoardName": "Trigno", "Labels": np.array(MUSCLES, object), "Frequency": 1000, "Data": EMG.T},
    ]
    skeletons = [{"SegmentLabels": np.array(POINTS, object), "PositionData": (XYZ + shift).T} for shift in (1, 2)]
    events = [{"Label": "RHS", "Time": 0.55}, {"Label": "Go", "Time": 0.6}]
    take = {
        "StartFrame": 51,
        "Frames": 12,
        "FrameRate": 100,
        "Analog": boards,
        "Skeletons": skeletons,
        "Events": events,
    }
    return take | ({"Trajectories": {"Labeled": labelled}} if markers else {})


def mat5(compress=False, **variables):
    def converted(value):
        if isinstance(value, list):
            return np.array([tuple(item.values()) for item in value], [(key, object) for key in value[0]])
        return {key: converted(item) for key, item in value.items()} if isinstance(value, dict) else value

    return mat(compress, **converted(variables))


def mat73(**variables):
    """HDF5 as MATLAB lays it out: axes reversed, text as UTF-16, and cells and arrays of structs by reference."""

    numbers = itertools.count()

    def references(group, name, items):
        held = group.file.require_group("#refs#")
        made = [put(held, str(next(numbers)), item).ref for item in items]
        return group.create_dataset(name, data=np.array(made, h5py.ref_dtype)[:, None], track_times=False)

    def put(group, name, value):
        if isinstance(value, dict | list):
            node, kind = group.create_group(name), "struct"
            for key in value if isinstance(value, dict) else value[0]:
                put(node, key, value[key]) if isinstance(value, dict) else references(
                    node, key, [v[key] for v in value]
                )
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes, track_times=False), "char"
        elif np.asarray(value).dtype == object:
            node, kind = references(group, name, value), "cell"
        else:
            array = np.atleast_2d(value).astype(float).T
            packing = "gzip" if array.size > 200 else None
            node, kind = group.create_dataset(name, data=array, compression=packing, track_times=False), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in variables.items():
            put(root, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def smpl(poses, **others):
    return npz(poses=poses, trans=np.zeros((len(poses), 3)), betas=np.zeros(16), mocap_framerate=120, **others)


# Text files that hold XYZ at 100 Hz, or EMG at 1000 Hz.
TABLES = {
    "brackets.csv": bracketed_table(),
    "long.csv": long_table(),
    "long_by_time.csv": long_table("Marker Name,time (s),pos_x,pos_y,pos_z", "{name},{time},{x},{y},{z}"),
    "people.csv": two_person_table(),
    "clock.csv": timestamped_table(f"2024-01-31 10:00:00.{10 * i:03}" for i in FRAMES),
    "unix.csv": timestamped_table(1_700_000_000_000 + 10 * FRAMES),
    "captury.csv": captury(),
    "mr3.txt": noraxon_mr3(),
    "lift.anc": anc(),
    "skeleton.tsv": qualisys_skeleton(),
    "flattened.sto": sto_of_trc(packed=False),
}
