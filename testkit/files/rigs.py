"""One simulated take of a rigged skeleton, in each format that holds joint rotations."""

import base64
import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ezc3d
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from testkit.files.basic import rows

# Each joint has a name, a parent, and an offset from it in metres, with X to the left, Y up and Z forward.
_Joint = tuple[str, str | None, tuple[float, float, float]]
_TRUNK: list[_Joint] = [("Hips", None, (0, 0, 0)), ("Spine", "Hips", (0, 0.1, 0)), ("Head", "Spine", (0, 0.5, 0))]
_ARM: list[_Joint] = [
    ("Arm", "Spine", (0.18, 0.35, 0)),
    ("ForeArm", "Arm", (0.28, 0, 0)),
    ("Hand", "ForeArm", (0.25, 0, 0)),
]
_LEG: list[_Joint] = [
    ("UpLeg", "Hips", (0.09, -0.05, 0)),
    ("Leg", "UpLeg", (0, -0.43, 0)),
    ("Foot", "Leg", (0, -0.42, 0)),
    ("ToeBase", "Foot", (0, -0.06, 0.14)),
]


def _left_and_right(limb: list[_Joint]) -> list[_Joint]:
    """Return a limb's joints on the left side, and then their mirror images."""
    joints: list[_Joint] = []
    for side, sign in (("Left", 1), ("Right", -1)):
        for name, parent, (x, y, z) in limb:
            joints.append((side + name, parent if parent in ("Hips", "Spine") else f"{side}{parent}", (sign * x, y, z)))
    return joints


_JOINTS = _TRUNK + _left_and_right(_ARM) + _left_and_right(_LEG)
NAMES = tuple(name for name, _, _ in _JOINTS)
PARENTS = tuple(NAMES.index(parent) if parent else -1 for _, parent, _ in _JOINTS)
OFFSETS = np.array([offset for _, _, offset in _JOINTS], float)
RATE = 50  # In Hz.
# Theia3D's names for the same segments, in the same order.
THEIA = """pelvis torso head l_uarm l_larm l_hand r_uarm r_larm r_hand
l_thigh l_shank l_foot l_toes r_thigh r_shank r_foot r_toes""".split()  # noqa: SIM905

_HINGE_AXES = {"LeftLeg": (1, 0, 0), "RightLeg": (1, 0, 0), "LeftForeArm": (0, -1, 0), "RightForeArm": (0, 1, 0)}
_GLTF_FLOAT = 5126
_GLTF_DTYPES = {_GLTF_FLOAT: "<f4", 5122: "<i2"}  # By component type.
_GLTF_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}  # By number of components.
_FBX_TICKS_PER_SECOND = 46186158000


class Take:
    """A take in which every joint oscillates, and knees and elbows bend as a person's do.

    Attributes
    ----------
    times : (frames,) array
    angles : (frames, joints, 3) array
        Degrees about X, Y and Z, applied in that order.
    path : (frames, 3) array
        The root's position in metres.
    local, world : list of Rotation
        Each joint's rotations, relative to its parent and to the world.
    xyz : (frames, joints, 3) array
        The joints' positions in metres.
    """

    def __init__(self, frames: int = 12, seed: int = 0) -> None:
        self.times = np.arange(frames) / RATE
        frequencies, phases = np.random.default_rng(seed).uniform(2, 7, (2, len(NAMES), 3))
        angles = 20 * np.sin(self.times[:, None, None] * frequencies + phases)
        for name, axis in _HINGE_AXES.items():
            joint = NAMES.index(name)
            angles[:, joint] = (angles[:, joint, :1] + 50) * axis
        angles[:, 0] = angles[:, 0] / 4 + np.outer(80 + 100 * self.times, [0, 1, 0])  # It passes through gimbal lock.
        self.angles = angles.round(3)
        self.path = (np.outer(self.times, [1, 0, 0.3]) + np.array([0, 0.95, 0])).round(4)
        self.local = [Rotation.from_euler("xyz", self.angles[:, joint], degrees=True) for joint in range(len(NAMES))]
        self.world = [self.local[0]]
        positions = [self.path]
        for joint, parent in enumerate(PARENTS[1:], start=1):
            self.world.append(self.world[parent] * self.local[joint])
            positions.append(positions[parent] + self.world[parent].apply(OFFSETS[joint]))
        self.xyz = np.stack(positions, axis=1)


TAKE = Take()


def z_up(vectors: np.ndarray) -> np.ndarray:
    """Convert vectors from axes with Y up to axes with Z up."""
    return vectors[..., [0, 2, 1]] * [1, -1, 1]


def _world_rotations_z_up(take: Take) -> list[Rotation]:
    change_of_axes = Rotation.from_euler("x", 90, degrees=True)
    return [change_of_axes * rotation * change_of_axes.inv() for rotation in take.world]


def _children(joint: int) -> list[int]:
    return [child for child, parent in enumerate(PARENTS) if parent == joint]


def bvh(take: Take = TAKE) -> str:
    """Return the take as a BVH file, in metres."""

    def hierarchy(joint: int) -> str:
        keyword, channels = ("JOINT", "3") if joint else ("ROOT", "6 Xposition Yposition Zposition")
        children = "".join(map(hierarchy, _children(joint))) or "End Site\n{\nOFFSET 0 0 0.07\n}\n"
        return (
            f"{keyword} {NAMES[joint]}\n{{\nOFFSET {rows([OFFSETS[joint]], separator=' ')}"
            f"CHANNELS {channels} Zrotation Yrotation Xrotation\n{children}}}\n"
        )

    frames = rows(take.path, take.angles[..., ::-1], separator=" ")
    return f"HIERARCHY\n{hierarchy(0)}MOTION\nFrames: {len(take.times)}\nFrame Time: {1 / RATE}\n{frames}"


class Gltf:
    """A glTF document with an animation for each named take, which can be edited before it is serialised.

    Each person's skeleton is in centimetres, below a node that scales it to metres. ``json`` is the document, and
    ``data`` its one buffer.
    """

    def __init__(self, takes: Sequence[tuple[str, Take]] = (("walk", TAKE),), people: int = 1) -> None:
        self.data = b""
        self.json: dict[str, Any] = {
            "asset": {"version": "2.0"},
            "nodes": [],
            "skins": [],
            "accessors": [],
            "bufferViews": [],
        }
        roots = [self._add_skeleton(person) for person in range(people)]
        self.json["animations"] = [{"name": name, "channels": [], "samplers": []} for name, _ in takes]
        for animation, (_, take) in enumerate(takes):
            for root in roots:
                self.add_keys(animation, root, "translation", take.times, take.path * 100)
                for joint, rotations in enumerate(take.local):
                    self.add_keys(animation, root + joint, "rotation", take.times, rotations.as_quat())

    def add_keys(
        self,
        animation: int,
        node: int,
        path: str,
        times: ArrayLike,
        values: ArrayLike,
        interpolation: str = "LINEAR",
        **accessor_options: Any,
    ) -> None:
        """Add keyframes, which take the place of any earlier ones of that node and path."""
        channels = self.json["animations"][animation]["channels"]
        samplers = self.json["animations"][animation]["samplers"]
        channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
        times_accessor = self._add_accessor(times)
        values_accessor = self._add_accessor(values, **accessor_options)
        samplers.append({"input": times_accessor, "output": values_accessor, "interpolation": interpolation})

    def text(self, uri: str | None = None) -> str:
        """Return a .gltf file, whose buffer lies at ``uri`` or else is embedded."""
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps({**self.json, "buffers": [{"byteLength": len(self.data), "uri": uri}]})

    def glb(self) -> bytes:
        """Return a binary .glb file."""
        text = json.dumps({**self.json, "buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN") + self.data
        return struct.pack("<4s2I", b"glTF", 2, 12 + len(chunks)) + chunks

    def _add_skeleton(self, person: int) -> int:
        """Add a skeleton 3 m from the last, and return its root's node."""
        nodes = self.json["nodes"]
        root = len(nodes) + 1
        matrix = [0.01, 0, 0, 0, 0, 0.01, 0, 0, 0, 0, 0.01, 0, 3 * person, 0, 0, 1]
        nodes.append({"name": "Armature", "children": [root], "matrix": matrix})
        for joint, name in enumerate(NAMES):
            children = [root + child for child in _children(joint)]
            nodes.append({"name": name, "children": children, "translation": list(OFFSETS[joint] * 100)})
        self.json["skins"].append({"joints": list(range(root, root + len(NAMES)))})
        return root

    def _add_accessor(self, values: ArrayLike, kind: int = _GLTF_FLOAT, **fields: Any) -> int:
        """Append values to the buffer with the component type ``kind``, and return their accessor's number."""
        array = np.array(values, _GLTF_DTYPES[kind])
        array = array.reshape(len(array), -1)
        views, accessors = self.json["bufferViews"], self.json["accessors"]
        views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": array.nbytes})
        self.data += array.tobytes()
        shape = {"count": len(array), "type": _GLTF_TYPES[array.shape[1]]}
        accessors.append({"bufferView": len(views) - 1, "componentType": kind, **shape, **fields})
        return len(accessors) - 1


def fbx(
    takes: Sequence[tuple[str, Take | None]] = (("walk", TAKE),), kind: str = "LimbNode", stated_rate: float = RATE
) -> str:
    """Return an ASCII FBX file in centimetres. A take of None has no keys, like the first one from Mixamo.

    The ids of the joints start at 100, those of their attributes at 200, and those of each take at a multiple of 1,000.
    """
    objects, connections = [], []
    for joint, name in enumerate(NAMES):
        offset = ",".join(map(str, OFFSETS[joint] * 100))
        properties = f'Properties70: {{\nP: "Lcl Translation", "Lcl Translation", "", "A",{offset}\n}}'
        objects.append(f'Model: {100 + joint}, "Model::{name}", "{kind}" {{\n{properties}\n}}')
        objects.append(f'NodeAttribute: {200 + joint}, "NodeAttribute::", "{kind}" {{\n}}')
        parent = 100 + PARENTS[joint] if joint else 0
        connections += [f'"OO",{100 + joint},{parent}', f'"OO",{200 + joint},{100 + joint}']
    for number, (name, take) in enumerate(takes, 1):
        stack = 1000 * number
        layer = stack + 1
        objects.append(f'AnimationStack: {stack}, "AnimStack::{name}", "" {{\n}}')
        objects.append(f'AnimationLayer: {layer}, "AnimLayer::", "" {{\n}}')
        connections.append(f'"OO",{layer},{stack}')
        if take is None:
            continue
        tracks = [(0, "Translation", take.path * 100)]
        tracks += [(joint, "Rotation", take.angles[:, joint]) for joint in range(len(NAMES))]
        for position, (joint, transform, values) in enumerate(tracks, 1):
            node = stack + 10 * position
            objects.append(f'AnimationCurveNode: {node}, "AnimCurveNode::", "" {{\n}}')
            connections += [f'"OO",{node},{layer}', f'"OP",{node},{100 + joint}, "Lcl {transform}"']
            for axis, letter in enumerate("XYZ"):
                curve = node + 1 + axis
                objects.append(_fbx_curve(curve, take.times, values[:, axis]))
                connections.append(f'"OP",{curve},{node}, "d|{letter}"')
    text = "; FBX 7.4.0 project file\nFBXHeaderExtension: {\nFBXVersion: 7400\n}\n" + _fbx_settings(stated_rate)
    text += "Objects: {\n" + "\n".join(objects) + "\n}\n"
    return text + "Connections: {\nC: " + "\nC: ".join(connections) + "\n}\n"


def _fbx_curve(id: int, times: np.ndarray, values: np.ndarray) -> str:
    arrays: dict[str, Any] = {
        "KeyTime": np.rint(times * _FBX_TICKS_PER_SECOND).astype(int),
        "KeyValueFloat": values.round(4),
        "KeyAttrFlags": [4],
        "KeyAttrDataFloat": [0] * 4,
        "KeyAttrRefCount": [len(values)],
    }
    keys = "".join(f"{name}: *{len(array)} {{\na: {','.join(map(str, array))}\n}}\n" for name, array in arrays.items())
    return f'AnimationCurve: {id}, "AnimCurve::", "" {{\n{keys}}}'


def _fbx_settings(rate: float) -> str:
    axes = {"UpAxis": 1, "UpAxisSign": 1, "FrontAxis": 2, "FrontAxisSign": 1, "CoordAxis": 0, "CoordAxisSign": 1}
    settings = {**axes, "UnitScaleFactor": 1, "TimeMode": 14, "CustomFrameRate": rate}
    properties = "".join(f'P: "{name}", "double", "Number", "",{value}\n' for name, value in settings.items())
    return f"GlobalSettings: {{\nProperties70: {{\n{properties}}}\n}}\n"


def mvnx(
    take: Take = TAKE,
    *,
    fields: Sequence[str] = ("orientation", "position"),
    stated_rate: float = RATE,
    subjects: int = 1,
) -> str:
    """Return an Xsens MVNX file, in metres with Z up. Each frame holds the elements that ``fields`` names."""
    segments = joints = ""
    for joint, name in enumerate(NAMES):
        points = "".join(
            f'<point label="j{NAMES[child]}"><pos_b>{_mvnx_numbers(z_up(OFFSETS[child]))}</pos_b></point>'
            for child in _children(joint)
        )
        segments += f'<segment label="{name}" id="{joint + 1}"><points>{points}</points></segment>\n'
        if joint:
            ends = f"<connector1>{NAMES[PARENTS[joint]]}/j{name}</connector1><connector2>{name}/j{name}</connector2>"
            joints += f'<joint label="j{name}">{ends}</joint>\n'
    quaternions = [rotation.as_quat(scalar_first=True) for rotation in _world_rotations_z_up(take)]
    values = {"position": z_up(take.xyz), "orientation": np.stack(quaternions, axis=1)}
    frames = f'<frame time="0" type="tpose"><position>{_mvnx_numbers(OFFSETS)}</position></frame>\n'
    for index, time in enumerate(take.times):
        elements = "".join(f"<{field}>{_mvnx_numbers(values[field][index])}</{field}>" for field in fields)
        frames += f'<frame time="{time * 1000:.0f}" index="{index}" type="normal">{elements}</frame>\n'
    body = f"<segments>\n{segments}</segments><joints>\n{joints}</joints><frames>\n{frames}</frames>"
    people = "".join(f'<subject label="Suit {n}" frameRate="{stated_rate}">{body}</subject>' for n in range(subjects))
    return f'<?xml version="1.0"?>\n<mvnx xmlns="http://www.xsens.com/mvn/mvnx" version="4">{people}</mvnx>\n'


def _mvnx_numbers(values: np.ndarray) -> str:
    return " ".join(f"{value:.6f}" for value in np.ravel(values))


def write_theia(path: Path, take: Take = TAKE, markers: int = 0, lost: Sequence[int] = ()) -> Path:
    """Write the take as a Theia3D C3D file in millimetres, and return its path.

    It also holds ``markers`` points that are not a body. The head is missing in the frames ``lost``.
    """
    poses = np.tile(np.eye(4), (len(take.times), len(NAMES) + 1, 1, 1))
    poses[:, 1:, :3, :3] = np.stack([rotation.as_matrix() for rotation in _world_rotations_z_up(take)], axis=1)
    poses[:, 1:, :3, 3] = z_up(take.xyz) * 1000
    poses[list(lost), 1 + THEIA.index("head")] = np.nan
    write_rotations(path, poses, [f"{name}_4X4" for name in ["worldbody", *THEIA]], markers)
    return path


def write_rotations(path: Path, poses: np.ndarray, labels: Sequence[str], markers: int) -> np.ndarray:
    """Write a C3D file of poses, (frames, segments, 4, 4), with ezc3d. Returns its random (frames, markers, 3)."""
    c3d = ezc3d.c3d()
    point_parameters = c3d["parameters"]["POINT"]
    point_parameters["RATE"]["value"] = [RATE]
    point_parameters["UNITS"]["value"] = ["mm"]
    point_parameters["LABELS"]["value"] = [f"M{number}" for number in range(markers)]
    c3d["data"]["points"] = np.random.default_rng(0).normal(size=(4, markers, len(poses)))
    c3d.add_parameter("ROTATION", "RATE", float(RATE))
    c3d.add_parameter("ROTATION", "LABELS", labels)
    c3d["data"]["rotations"] = poses.transpose(2, 3, 1, 0)
    c3d.write(str(path))
    return c3d["data"]["points"][:3].T
