"""Small files in every format, made from the same simulated numbers."""

import io
import json
import struct

import edfio
import numpy as np
import scipy.io

_random = np.random.default_rng(0)
POINTS = ("LASI", "R knee", "Toe.2")
XYZ = _random.integers(-9000, 9000, (12, 3, 3)) / 8
MUSCLES = ("biceps", "triceps")
EMG = _random.integers(-900, 900, (120, 2)) / 64


def rows(*columns, separator=","):
    """Lines of numbers, with an empty cell for NaN."""
    table = np.column_stack([np.reshape(column, (len(column), -1)) for column in columns])
    return "".join(separator.join("" if np.isnan(x) else f"{x:.10g}" for x in row) + "\n" for row in table)


def c3d(xyz=XYZ, analog=None, *, processor="intel", scale=-1.0, first=1, rate=100.0, parameters=(), last=None):
    """``analog`` holds raw values, a whole number of rows to a frame. A parameter set to None is left out."""
    order = ">" if processor == "mips" else "<"

    def floats(values):
        if processor != "dec":
            return np.asarray(values, order + "f4").tobytes()
        return (np.asarray(values, "<f4").ravel() * 4).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()

    def words(values):
        return (np.array(values, np.int64, ndmin=1) % 2**16).astype(order + "u2").tobytes()

    frames, count = xyz.shape[:2]
    analog = np.empty((frames, 0)) if analog is None else analog
    per_frame, channels = len(analog) // frames, analog.shape[1]
    values = {"POINT:USED": count, "POINT:RATE": rate, "POINT:UNITS": ["mm"], "POINT:LABELS": list(POINTS[:count])}
    if channels:
        values |= {"ANALOG:USED": channels, "ANALOG:RATE": rate * per_frame, "ANALOG:LABELS": list(MUSCLES)}
        values |= {"ANALOG:SCALE": np.ones(channels), "ANALOG:OFFSET": np.zeros(channels, int)}
    values = {key: value for key, value in (values | dict(parameters)).items() if value is not None}
    groups = list(dict.fromkeys(key.split(":")[0] for key in values))
    entries = [(name, -number, b"") for number, name in enumerate(groups, 1)]
    for key, value in values.items():
        if isinstance(value, list):
            texts = [text.encode("latin-1") for text in value]
            width = max(map(len, texts), default=0)
            body = bytes([255, 2, width, len(texts)]) + b"".join(text.ljust(width) for text in texts)
        else:
            value = np.atleast_1d(value)
            is_float = value.dtype.kind == "f"
            body = bytes([4 if is_float else 2, 1, len(value)]) + (floats(value) if is_float else words(value))
        entries.append((key.split(":")[1], groups.index(key.split(":")[0]) + 1, body))
    section = bytes([1, 80, 1, {"intel": 84, "dec": 85, "mips": 86}[processor]])
    for name, group, body in entries:
        section += struct.pack("bb", len(name), group) + name.encode() + words(len(body) + 3) + body + b"\0"
    section += bytes(512 - len(section) % 512)
    header = bytes([2, 80]) + words([count, channels * per_frame, first, last or first + frames - 1, 0])
    header += floats([scale]) + words([2 + len(section) // 512, per_frame]) + floats([rate])
    residuals = np.where(np.isnan(xyz[..., :1]), -1, 1)
    points = np.concatenate([np.nan_to_num(xyz, nan=7) / (scale if scale > 0 else 1), residuals], axis=2)
    body = np.hstack([points.reshape(frames, -1), analog.reshape(frames, -1)])
    body = floats(body) if scale < 0 else words(np.rint(body))
    return header.ljust(512, b"\0") + section + body + bytes(-len(body) % 512)


def bvh(frames, names=("Hips", "Knee", "Foot"), channels=None, offsets=((1, 2, 3), (0, -40, 5), (3, -45, 0))):
    """One chain of joints."""
    turns = "Zrotation Xrotation Yrotation"
    channels = channels or (f"Xposition Yposition Zposition {turns}", turns, turns)
    text = "HIERARCHY\n"
    for depth, (name, own, offset) in enumerate(zip(names, channels, offsets, strict=True)):
        text += f"{'JOINT' if depth else 'ROOT'} {name}\n{{\n\tOFFSET {' '.join(map(str, offset))}\n"
        text += f"\tCHANNELS {len(own.split())} {own}\n"
    text += "End Site\n{\nOFFSET 0 0 9\n}\n" + "}\n" * len(names)
    return f"{text}MOTION\nFrames: {len(frames)}\nFrame Time: 0.01\n" + rows(frames, separator=" ")


ASF = """:version 1.10
:units
  length 0.45
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    name femur
    direction 0 -1 0
    length 7.5
    axis 10 0 20 XYZ
    dof rx ry rz
    limits (-160 20)
           (-70 70)
  end
  begin
    name tibia
    direction 0 -0.6 0.8
    length 6
    axis 0 30 20 XYZ
    dof rx
  end
:hierarchy
  begin
    root femur
    femur tibia
  end
"""
ANGLES = _random.integers(-700, 700, (12, 12)) / 8


def amc(frames=ANGLES):
    text = "# comment\n:FULLY-SPECIFIED\n:DEGREES\n"
    for number, frame in enumerate(frames, 1):
        root, femur, tibia = (" ".join(map(str, part)) for part in (frame[:6], frame[6:9], frame[9:10]))
        text += f"{number}\nroot {root}\nfemur {femur}\ntibia {tibia}\n"
    return text


def trc(xyz=XYZ, *, start=0.0, rate=100, time_rate=100, frames=12, markers=3, names=POINTS):
    numbers = np.arange(len(xyz))
    return (
        "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
        f"{rate}\t{rate}\t{frames}\t{markers}\tmm\nFrame#\tTime\t" + "\t\t\t".join(names) + "\n"
        "\t\tX1\tY1\tZ1\tX2\tY2\tZ2\tX3\tY3\tZ3\n\n"
        + rows(numbers + 1, start + numbers / time_rate, xyz, separator="\t")
    )


def table(values=EMG, names=MUSCLES, *, start=0.0, rate=1000):
    return ",".join(["time", *names]) + "\n" + rows(start + np.arange(len(values)) / rate, values)


def vicon(first=1, *, markers=True):
    samples, frames = np.arange(120), np.arange(12)
    text = "Devices\n1000\n,,Myon - Voltage,,Plate - Force\nFrame,Sub Frame,biceps,triceps,Fz\n,,V,V,N\n"
    text += rows(first + samples // 10, samples % 10, EMG, EMG[:, 0])
    if markers:
        text += "\nTrajectories\n100\n,," + ",,,".join(f"Ann:{name}" for name in POINTS) + "\nFrame,Sub Frame"
        text += ",X,Y,Z" * 3 + "\n," + ",mm" * 9 + "\n" + rows(first + frames, frames * 0, XYZ)
    return text


def discover(version):
    """Two sensors, the first with an accelerometer at a quarter of the EMG's rate."""
    slow = np.concatenate([EMG[:30, 1], np.full(90, np.nan)])
    columns = [("Biceps (101)", "EMG 1", "mV", 1000, EMG[:, 0]), ("", "ACC X", "G", 250, slow)]
    columns.append(("Triceps (102)", "EMG 1", "mV", 1000, EMG[:, 1]))
    header, data = [], []
    for sensor, name, unit, rate, values in columns:
        mode = "sensor mode: 65" if sensor else ""
        if version == "2.0":
            header += [
                (sensor, mode, f"{name} Time Series (s)", "", ""),
                ("", "", f"{name} ({unit})", f"{rate} Hz", f"{1 / rate} s"),
            ]
            data.append(np.arange(120) / rate + values * 0)
        elif version == "1.5":
            header.append((sensor, mode, f"{name} ({unit})", f"{rate} Hz"))
        else:
            header.append((sensor, mode, f"{name} ({unit}) ({rate} Hz)"))
        data.append(values)
    text = f"Application:, Trigno Discover ({version}.0)\nDate/Time:, 1/2/2024\nCollection Length (seconds):, 0.12\n"
    return text + "".join(", ".join(row) + "\n" for row in zip(*header, strict=True)) + rows(*data, separator=", ")


def edf(signals=None, *, bdf=False, **options):
    recording, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = signals or [(name, values, 1000, "mV") for name, values in zip(MUSCLES, EMG.T, strict=True)]
    made = [
        signal(values, rate, label=name, physical_dimension=unit, physical_range=(-16, 16))
        for name, values, rate, unit in signals
    ]
    return recording(made, data_record_duration=0.04, **options).to_bytes()


def mat(compress=False, **arrays):
    file = io.BytesIO()
    scipy.io.savemat(file, arrays, do_compression=compress)
    return file.getvalue().replace(file.getvalue()[20:116], bytes(96), 1)  # The date would unseed the tests.


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


_SAMPLES, _FRAMES = np.arange(120), np.arange(12)
_QTM = "NO_OF_FRAMES\t12\nFREQUENCY\t100\nTIME_STAMP\t2020-01-02, 10:00:00\t12.5\n"
_AXES = [f"{name} {axis}" for name in POINTS for axis in "XYZ"]
_PLUX = {"sensor": ["EMG", "EMG"], "column": ["nSeq", "DI", "A1", "A2"], "label": MUSCLES, "sampling rate": 1000}
_BODIES = np.concatenate([XYZ, np.ones((12, 3, 13)), np.full((12, 3, 1), np.nan)], axis=2)

# Text files that hold XYZ at 100 Hz, EMG at 1000 Hz, or both.
TEXTS = {
    "walk.trc": trc(),
    "emg.sto": "version=1\nnRows=120\nendheader\n" + table().replace(",", "\t"),
    "nexus.csv": vicon(),
    "workstation.csv": "Notes:,x\n\nTRAJECTORIES\n100,Hz\n,"
    + ",,,".join(POINTS)
    + "\nField #"
    + ",X,Y,Z" * 3
    + "\n"
    + rows(_FRAMES + 1, XYZ),
    "qtm.tsv": _QTM
    + "\t".join(["MARKER_NAMES", *POINTS])
    + "\n"
    + "\t".join(["Frame", "Time", *_AXES])
    + "\n"
    + rows(_FRAMES + 1, _FRAMES / 100, XYZ, separator="\t"),
    "qtm_bare.tsv": _QTM + "\t".join(["MARKER_NAMES", *POINTS]) + "\n" + rows(XYZ, separator="\t"),
    "qtm_6d.tsv": _QTM + "\t".join(["BODY_NAMES", *POINTS]) + "\n" + rows(_BODIES, separator="\t"),
    "qtm_a.tsv": "NO_OF_SAMPLES\t120\nFREQUENCY\t1000\nCHANNEL_NAMES\tbiceps\ttriceps\n"
    + rows(_SAMPLES + 1, _SAMPLES / 1000, EMG, separator="\t"),
    "motive.csv": "Format Version,1.23,Export Frame Rate,100,Length Units,Millimeters\n\n,Type"
    + ",Rigid Body" * 7
    + ",Marker" * 6
    + "\n,Name"
    + ",LASI" * 7
    + ",R knee" * 3
    + ",Toe.2" * 3
    + "\n,ID"
    + ",A1" * 13
    + "\n,"
    + ",Rotation" * 4
    + ",Position" * 9
    + "\nFrame,Time (Seconds),X,Y,Z,W"
    + ",X,Y,Z" * 3
    + "\n"
    + rows(_FRAMES, _FRAMES / 100, np.ones((12, 4)), XYZ),
    "emgworks.csv": "".join(
        f"Label: S: EMG {n} Sampling frequency: 1000 Number of points: 9 start: 0 Unit: V Domain Unit: s\n"
        for n in (1, 2)
    )
    + "\nX[s],S: EMG 1,X[s],S: EMG 2\n"
    + rows(_SAMPLES / 1000, EMG[:, 0], _SAMPLES / 1000, EMG[:, 1]),
    **{f"discover_{version}.csv": discover(version) for version in ("1.4", "1.5", "2.0")},
    "noraxon.csv": "type,begin_time,frequency,last_name\nrecord,0,1000,Doe\n\n"
    "time,Activity,BICEPS LT (uV),TRICEPS LT (uV)\n"
    + rows(_SAMPLES / 1000, _SAMPLES * np.nan, EMG).replace(",,", ",Lift,", 1),
    "plux.txt": f"# OpenSignals Text File Format\n# {json.dumps({'device': _PLUX})}\n# EndOfHeader\n"
    + rows(_SAMPLES, _SAMPLES * 0, EMG, separator="\t"),
    "channels.csv": table(),
    "points.csv": table(XYZ, _AXES, rate=100),
}
BINARIES = {
    "intel.c3d": c3d(analog=EMG),
    "dec.c3d": c3d(analog=EMG * 64, processor="dec", scale=0.125, parameters={"ANALOG:GEN_SCALE": 1 / 64}),
    "lift.edf": edf(annotations=[]),
    "lift.bdf": edf(bdf=True),
    "plain.mat": mat(markers=XYZ, marker_rate=100, trial={"emg": EMG, "fs": 1000, "labels": np.array(MUSCLES, object)}),
    "packed.mat": mat(True, emg=EMG.T, frequency=1000, stimulus=_SAMPLES),
    "arrays.npz": npz(mocap=XYZ, mocap_rate=100, emg=EMG, emg_rate=1000, emg_names=MUSCLES),
}
SKELETONS = {"chain.bvh": bvh(ANGLES), "chain.amc": amc()}
