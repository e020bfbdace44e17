"""Small files in the common formats, all made from the same simulated numbers."""

import io
import json
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import edfio
import numpy as np
import scipy.io
from numpy.typing import ArrayLike

# The values are whole eighths or sixty-fourths, so that text and float32 hold them exactly.
_rng = np.random.default_rng(0)
POINTS = ("LASI", "R knee", "Toe.2")
XYZ = _rng.integers(-9000, 9000, (12, 3, 3)) / 8  # (frames, points, axes), at 100 Hz.
MUSCLES = ("biceps", "triceps")
EMG = _rng.integers(-900, 900, (120, 2)) / 64  # (samples, muscles), at 1,000 Hz.
ANGLES = _rng.integers(-700, 700, (12, 12)) / 8  # (frames, channels) of a chain of three joints.
FRAMES = np.arange(len(XYZ))
SAMPLES = np.arange(len(EMG))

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
_C3D_BLOCK = 512  # In bytes.
_C3D_PROCESSORS = {"intel": 84, "dec": 85, "mips": 86}


def rows(*columns: Any, separator: str = ",") -> str:
    """Format arrays side by side, with a line for each entry of their first axis and an empty cell for NaN."""
    values = np.column_stack([np.reshape(column, (len(column), -1)) for column in columns])
    return "".join(separator.join("" if np.isnan(x) else f"{x:.10g}" for x in row) + "\n" for row in values)


def c3d(
    xyz: np.ndarray = XYZ,
    analog: np.ndarray | None = None,
    *,
    processor: str = "intel",
    scale: float = -1.0,
    first: int = 1,
    rate: float = 100.0,
    parameters: Mapping[str, Any] | None = None,
    last: int | None = None,
) -> bytes:
    """Return a C3D file whose frames are numbered from ``first`` to ``last``.

    ``analog`` holds raw values, with a whole number of rows to a frame. A negative ``scale`` stores floats, and a
    positive one integers. ``parameters`` adds to the usual ones by "GROUP:NAME", and a value of None leaves one out.
    """
    frames, points = xyz.shape[:2]
    if analog is None:
        analog = np.empty((frames, 0))
    samples_per_frame = len(analog) // frames
    channels = analog.shape[1]
    usual = {"POINT:USED": points, "POINT:RATE": rate, "POINT:UNITS": ["mm"], "POINT:LABELS": list(POINTS[:points])}
    if channels:
        usual |= {"ANALOG:USED": channels, "ANALOG:RATE": rate * samples_per_frame, "ANALOG:LABELS": list(MUSCLES)}
        usual |= {"ANALOG:SCALE": np.ones(channels), "ANALOG:OFFSET": np.zeros(channels, int)}
    chosen = {key: value for key, value in {**usual, **dict(parameters or {})}.items() if value is not None}
    section = _c3d_parameter_section(chosen, processor)

    first_data_block = 2 + len(section) // _C3D_BLOCK
    header = bytes([2, 80])
    header += _c3d_words([points, channels * samples_per_frame, first, last or first + frames - 1, 0], processor)
    header += _c3d_floats([scale], processor)
    header += _c3d_words([first_data_block, samples_per_frame], processor)
    header += _c3d_floats([rate], processor)

    residuals = np.where(np.isnan(xyz[..., :1]), -1, 1)  # A negative residual marks a gap, whatever the coordinates.
    coordinates = np.nan_to_num(xyz, nan=7) / (scale if scale > 0 else 1)
    point_values = np.concatenate([coordinates, residuals], axis=2)
    values = np.hstack([point_values.reshape(frames, -1), analog.reshape(frames, -1)])
    data = _c3d_floats(values, processor) if scale < 0 else _c3d_words(np.rint(values), processor)
    return header.ljust(_C3D_BLOCK, b"\0") + section + data + bytes(-len(data) % _C3D_BLOCK)


def _c3d_parameter_section(parameters: Mapping[str, Any], processor: str) -> bytes:
    """Pack the groups, which have negative numbers, and then the parameters, in whole blocks."""
    groups = list(dict.fromkeys(key.split(":")[0] for key in parameters))
    entries = [(name, -number, b"") for number, name in enumerate(groups, 1)]
    for key, value in parameters.items():
        group, name = key.split(":")[:2]
        entries.append((name, groups.index(group) + 1, _c3d_parameter_value(value, processor)))
    section = bytes([1, 80, 1, _C3D_PROCESSORS[processor]])
    for name, number, packed in entries:
        offset_to_next = _c3d_words(len(packed) + 3, processor)
        section += struct.pack("bb", len(name), number) + name.encode() + offset_to_next + packed + b"\0"
    return section + bytes(_C3D_BLOCK - len(section) % _C3D_BLOCK)


def _c3d_parameter_value(value: Any, processor: str) -> bytes:
    """Pack a list as strings, and anything else as numbers, after their type and dimensions."""
    if isinstance(value, list):
        texts = [text.encode("latin-1") for text in value]
        width = max(map(len, texts), default=0)
        return bytes([255, 2, width, len(texts)]) + b"".join(text.ljust(width) for text in texts)
    numbers = np.atleast_1d(value)
    if numbers.dtype.kind == "f":
        return bytes([4, 1, len(numbers)]) + _c3d_floats(numbers, processor)
    return bytes([2, 1, len(numbers)]) + _c3d_words(numbers, processor)


def _c3d_floats(values: ArrayLike, processor: str) -> bytes:
    if processor == "dec":  # A DEC float has the bits of an IEEE float four times as large, with the halves swapped.
        return (np.asarray(values, "<f4").ravel() * 4).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
    return np.asarray(values, ">f4" if processor == "mips" else "<f4").tobytes()


def _c3d_words(values: ArrayLike, processor: str) -> bytes:
    return (np.array(values, np.int64, ndmin=1) % 2**16).astype(">u2" if processor == "mips" else "<u2").tobytes()


def bvh(
    frames: np.ndarray,
    names: Sequence[str] = ("Hips", "Knee", "Foot"),
    channels: Sequence[str] | None = None,
    offsets: Sequence[Sequence[float]] = ((1, 2, 3), (0, -40, 5), (3, -45, 0)),
) -> str:
    """Return a BVH file of one chain of joints. ``channels`` holds each joint's channel names, joined by spaces."""
    rotations = "Zrotation Xrotation Yrotation"
    channels = channels or (f"Xposition Yposition Zposition {rotations}", rotations, rotations)
    text = "HIERARCHY\n"
    for depth, (name, joint_channels, offset) in enumerate(zip(names, channels, offsets, strict=True)):
        text += f"{'JOINT' if depth else 'ROOT'} {name}\n{{\n\tOFFSET {' '.join(map(str, offset))}\n"
        text += f"\tCHANNELS {len(joint_channels.split())} {joint_channels}\n"
    text += "End Site\n{\nOFFSET 0 0 9\n}\n" + "}\n" * len(names)
    return f"{text}MOTION\nFrames: {len(frames)}\nFrame Time: 0.01\n" + rows(frames, separator=" ")


def amc(frames: np.ndarray = ANGLES) -> str:
    """Return an AMC file for the skeleton ``ASF``."""
    text = "# comment\n:FULLY-SPECIFIED\n:DEGREES\n"
    for number, frame in enumerate(frames, 1):
        root, femur, tibia = (" ".join(map(str, part)) for part in (frame[:6], frame[6:9], frame[9:10]))
        text += f"{number}\nroot {root}\nfemur {femur}\ntibia {tibia}\n"
    return text


def trc(
    xyz: np.ndarray = XYZ,
    *,
    start: float = 0.0,
    rate: float = 100,
    time_rate: float = 100,
    frames: int = 12,
    markers: int = 3,
    names: Sequence[str] = POINTS,
) -> str:
    """Return a TRC file. The header states ``rate``, ``frames`` and ``markers``; the times follow ``time_rate``."""
    numbers = np.arange(len(xyz))
    header = "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
    header += f"{rate}\t{rate}\t{frames}\t{markers}\tmm\n"
    header += "Frame#\tTime\t" + "\t\t\t".join(names) + "\n"
    header += "\t\tX1\tY1\tZ1\tX2\tY2\tZ2\tX3\tY3\tZ3\n\n"
    return header + rows(numbers + 1, start + numbers / time_rate, xyz, separator="\t")


def table(values: np.ndarray = EMG, names: Sequence[str] = MUSCLES, *, start: float = 0.0, rate: float = 1000) -> str:
    """Return a plain CSV table with a column of times."""
    return ",".join(["time", *names]) + "\n" + rows(start + np.arange(len(values)) / rate, values)


def vicon(first: int = 1, *, markers: bool = True) -> str:
    """Return a CSV export of Vicon Nexus, with EMG, a force and, unless ``markers`` is False, trajectories."""
    text = "Devices\n1000\n,,Myon - Voltage,,Plate - Force\nFrame,Sub Frame,biceps,triceps,Fz\n,,V,V,N\n"
    text += rows(first + SAMPLES // 10, SAMPLES % 10, EMG, EMG[:, 0])
    if markers:
        text += "\nTrajectories\n100\n,," + ",,,".join(f"Ann:{name}" for name in POINTS) + "\n"
        text += "Frame,Sub Frame" + ",X,Y,Z" * 3 + "\n," + ",mm" * 9 + "\n"
        text += rows(first + FRAMES, np.zeros_like(FRAMES), XYZ)
    return text


def edf(signals: Sequence[tuple[str, np.ndarray, float, str]] = (), *, bdf: bool = False, **options: Any) -> bytes:
    """Return an EDF or BDF file. Each signal is a name, values, a rate and a unit, and the default is ``EMG``."""
    recording_type: Any = edfio.Bdf if bdf else edfio.Edf
    signal_type = edfio.BdfSignal if bdf else edfio.EdfSignal
    signals = signals or [(name, values, 1000, "mV") for name, values in zip(MUSCLES, EMG.T, strict=True)]
    channels = [
        signal_type(values, rate, label=name, physical_dimension=unit, physical_range=(-16, 16))
        for name, values, rate, unit in signals
    ]
    return recording_type(channels, data_record_duration=0.04, **options).to_bytes()


def mat(compress: bool = False, **arrays: Any) -> bytes:
    """Return a MAT file of version 5. The date in its header is blanked, so that the bytes are reproducible."""
    file = io.BytesIO()
    scipy.io.savemat(file, arrays, do_compression=compress)
    content = file.getvalue()
    return content[:20] + bytes(96) + content[116:]


def npz(**arrays: Any) -> bytes:
    """Return an NPZ file."""
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def _vicon_workstation() -> str:
    header = "Notes:,x\n\nTRAJECTORIES\n100,Hz\n," + ",,,".join(POINTS) + "\nField #" + ",X,Y,Z" * 3 + "\n"
    return header + rows(FRAMES + 1, XYZ)


def _qualisys_tsv(names_key: str, *columns: np.ndarray, headings: Sequence[str] = ()) -> str:
    text = "NO_OF_FRAMES\t12\nFREQUENCY\t100\nTIME_STAMP\t2020-01-02, 10:00:00\t12.5\n"
    text += "\t".join([names_key, *POINTS]) + "\n"
    if headings:
        text += "\t".join(headings) + "\n"
    return text + rows(*columns, separator="\t")


def _qualisys_analog() -> str:
    header = "NO_OF_SAMPLES\t120\nFREQUENCY\t1000\nCHANNEL_NAMES\tbiceps\ttriceps\n"
    return header + rows(SAMPLES + 1, SAMPLES / 1000, EMG, separator="\t")


def _motive() -> str:
    """Return an export of OptiTrack Motive with one rigid body and two markers."""
    header = [
        "Format Version,1.23,Export Frame Rate,100,Length Units,Millimeters",
        "",
        ",Type" + ",Rigid Body" * 7 + ",Marker" * 6,
        ",Name" + ",LASI" * 7 + ",R knee" * 3 + ",Toe.2" * 3,
        ",ID" + ",A1" * 13,
        "," + ",Rotation" * 4 + ",Position" * 9,
        "Frame,Time (Seconds),X,Y,Z,W" + ",X,Y,Z" * 3,
    ]
    return "\n".join(header) + "\n" + rows(FRAMES, FRAMES / 100, np.ones((12, 4)), XYZ)


def _delsys_emgworks() -> str:
    labels = "".join(
        f"Label: S: EMG {number} Sampling frequency: 1000 Number of points: 9 start: 0 Unit: V Domain Unit: s\n"
        for number in (1, 2)
    )
    return labels + "\nX[s],S: EMG 1,X[s],S: EMG 2\n" + rows(SAMPLES / 1000, EMG[:, 0], SAMPLES / 1000, EMG[:, 1])


def _delsys_discover(version: str) -> str:
    """Return an export of Trigno Discover with two sensors. The first has an accelerometer at 250 Hz too."""
    acceleration = np.concatenate([EMG[:30, 1], np.full(90, np.nan)])
    channels = [
        ("Biceps (101)", "EMG 1", "mV", 1000, EMG[:, 0]),
        ("", "ACC X", "G", 250, acceleration),
        ("Triceps (102)", "EMG 1", "mV", 1000, EMG[:, 1]),
    ]
    headings: list[tuple[str, ...]] = []  # The header cells of each column, from the top down.
    columns = []
    for sensor, name, unit, rate, values in channels:
        mode = "sensor mode: 65" if sensor else ""
        if version == "2.0":
            headings.append((sensor, mode, f"{name} Time Series (s)", "", ""))
            columns.append(np.where(np.isnan(values), np.nan, SAMPLES / rate))
            headings.append(("", "", f"{name} ({unit})", f"{rate} Hz", f"{1 / rate} s"))
        elif version == "1.5":
            headings.append((sensor, mode, f"{name} ({unit})", f"{rate} Hz"))
        else:
            headings.append((sensor, mode, f"{name} ({unit}) ({rate} Hz)"))
        columns.append(values)
    text = f"Application:, Trigno Discover ({version}.0)\nDate/Time:, 1/2/2024\nCollection Length (seconds):, 0.12\n"
    text += "".join(", ".join(cells) + "\n" for cells in zip(*headings, strict=True))
    return text + rows(*columns, separator=", ")


def _noraxon() -> str:
    header = "type,begin_time,frequency,last_name\nrecord,0,1000,Doe\n\ntime,Activity,BICEPS LT (uV),TRICEPS LT (uV)\n"
    return header + rows(SAMPLES / 1000, np.full(len(SAMPLES), np.nan), EMG).replace(",,", ",Lift,", 1)


def _opensignals() -> str:
    device = {"sensor": ["EMG", "EMG"], "column": ["nSeq", "DI", "A1", "A2"], "label": MUSCLES, "sampling rate": 1000}
    header = f"# OpenSignals Text File Format\n# {json.dumps({'device': device})}\n# EndOfHeader\n"
    return header + rows(SAMPLES, np.zeros_like(SAMPLES), EMG, separator="\t")


_COORDINATES = [f"{name} {axis}" for name in POINTS for axis in "XYZ"]
_RIGID_BODIES = np.concatenate([XYZ, np.ones((12, 3, 13)), np.full((12, 3, 1), np.nan)], axis=2)

# These files hold XYZ, EMG, or both.
TEXTS = {
    "walk.trc": trc(),
    "emg.sto": "version=1\nnRows=120\nendheader\n" + table().replace(",", "\t"),
    "nexus.csv": vicon(),
    "workstation.csv": _vicon_workstation(),
    "qtm.tsv": _qualisys_tsv("MARKER_NAMES", FRAMES + 1, FRAMES / 100, XYZ, headings=["Frame", "Time", *_COORDINATES]),
    "qtm_bare.tsv": _qualisys_tsv("MARKER_NAMES", XYZ),
    "qtm_6d.tsv": _qualisys_tsv("BODY_NAMES", _RIGID_BODIES),
    "qtm_a.tsv": _qualisys_analog(),
    "motive.csv": _motive(),
    "emgworks.csv": _delsys_emgworks(),
    **{f"discover_{version}.csv": _delsys_discover(version) for version in ("1.4", "1.5", "2.0")},
    "noraxon.csv": _noraxon(),
    "plux.txt": _opensignals(),
    "channels.csv": table(),
    "points.csv": table(XYZ, _COORDINATES, rate=100),
}
BINARIES = {
    "intel.c3d": c3d(analog=EMG),
    "dec.c3d": c3d(analog=EMG * 64, processor="dec", scale=0.125, parameters={"ANALOG:GEN_SCALE": 1 / 64}),
    "lift.edf": edf(annotations=[]),
    "lift.bdf": edf(bdf=True),
    "plain.mat": mat(markers=XYZ, marker_rate=100, trial={"emg": EMG, "fs": 1000, "labels": np.array(MUSCLES, object)}),
    "packed.mat": mat(True, emg=EMG.T, frequency=1000, stimulus=SAMPLES),
    "arrays.npz": npz(mocap=XYZ, mocap_rate=100, emg=EMG, emg_rate=1000, emg_names=MUSCLES),
}
# These files hold ANGLES.
SKELETONS = {"chain.bvh": bvh(ANGLES), "chain.amc": amc()}
