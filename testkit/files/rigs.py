"""One made-up take of a skeleton, as each format that holds a skeleton has it."""

import base64
import json
import struct

import ezc3d
import numpy as np
from scipy.spatial.transform import Rotation

from testkit.files.basic import rows

_LIMBS = [
    ("UpLeg", "Hips", (0.09, -0.05, 0)),
    ("Leg", "UpLeg", (0, -0.43, 0)),
    ("Foot", "Leg", (0, -0.42, 0)),
    ("ToeBase", "Foot", (0, -0.06, 0.14)),
    ("Arm", "Spine", (0.18, 0.35, 0)),
    ("ForeArm", "Arm", (0.28, 0, 0)),
    ("Hand", "ForeArm", (0.25, 0, 0)),
]
_JOINTS = [("Hips", None, (0, 0, 0)), ("Spine", "Hips", (0, 0.1, 0)), ("Head", "Spine", (0, 0.5, 0))] + [
    (side + name, parent if parent in ("Hips", "Spine") else side + parent, (sign * x, y, z))
    for limb in (_LIMBS[4:], _LIMBS[:4])
    for side, sign in (("Left", 1), ("Right", -1))
    for name, parent, (x, y, z) in limb
]
NAMES = tuple(name for name, _, _ in _JOINTS)
PARENTS = tuple(NAMES.index(parent) if parent else -1 for _, parent, _ in _JOINTS)
OFFSETS = np.array([offset for _, _, offset in _JOINTS], float)
RATE = 50


class Take:
    """``angles`` are degrees about X, Y and Z, applied in that order. Knees and elbows bend as a person's do."""

    def __init__(self, frames=12, seed=0):
        random, self.times = np.random.default_rng(seed), np.arange(frames) / RATE
        pace, phase = random.uniform(2, 7, (2, len(NAMES), 3))
        angles = 20 * np.sin(self.times[:, None, None] * pace + phase)
        for name, axis in (("LeftLeg", (1, 0, 0)), ("RightLeg", (1, 0, 0))):
            angles[:, NAMES.index(name)] = (angles[:, NAMES.index(name), :1] + 50) * axis
        for name, axis in (("LeftForeArm", (0, -1, 0)), ("RightForeArm", (0, 1, 0))):
            angles[:, NAMES.index(name)] = (angles[:, NAMES.index(name), :1] + 50) * axis
        angles[:, 0] = angles[:, 0] / 4 + np.outer(80 + 100 * self.times, [0, 1, 0])  # Through gimbal lock.
        self.angles, self.path = angles.round(3), (np.outer(self.times, [1, 0, 0.3]) + np.array([0, 0.95, 0])).round(4)
        self.local = [Rotation.from_euler("xyz", own, degrees=True) for own in self.angles.swapaxes(0, 1)]
        self.world, places = [self.local[0]], [self.path]
        for joint, parent in list(enumerate(PARENTS))[1:]:
            self.world.append(self.world[parent] * self.local[joint])
            places.append(places[parent] + self.world[parent].apply(OFFSETS[joint]))
        self.xyz = np.stack(places, axis=1)


TAKE = Take()


def z_up(vectors):
    return vectors[..., [0, 2, 1]] * [1, -1, 1]


def _turns_z_up(take):
    turn = Rotation.from_euler("x", 90, degrees=True)
    return [turn * own * turn.inv() for own in take.world]


def bvh(take=TAKE):
    def block(joint):
        moves = "3" if joint else "6 Xposition Yposition Zposition"
        below = "".join(block(child) for child, parent in enumerate(PARENTS) if parent == joint)
        return (
            f"{'JOINT' if joint else 'ROOT'} {NAMES[joint]}\n{{\nOFFSET {rows([OFFSETS[joint]], separator=' ')}"
            f"CHANNELS {moves} Zrotation Yrotation Xrotation\n" + (below or "End Site\n{\nOFFSET 0 0 0.07\n}\n") + "}\n"
        )

    frames = rows(take.path, take.angles[..., ::-1], separator=" ")
    return f"HIERARCHY\n{block(0)}MOTION\nFrames: {len(take.times)}\nFrame Time: {1 / RATE}\n{frames}"


class Gltf:
    """Skeletons in centimetres, each below a node that scales it to metres."""

    def __init__(self, takes=(("walk", TAKE),), people=1):
        self.data = b""
        self.json = {"asset": {"version": "2.0"}, "nodes": [], "skins": [], "accessors": [], "bufferViews": []}
        roots = [self._add_skeleton(person) for person in range(people)]
        self.json["animations"] = [{"name": name, "channels": [], "samplers": []} for name, _ in takes]
        for animation, (_, take) in enumerate(takes):
            for root in roots:
                self.add_keys(animation, root, "translation", take.times, take.path * 100)
                for joint, own in enumerate(take.local):
                    self.add_keys(animation, root + joint, "rotation", take.times, own.as_quat())

    def _add_skeleton(self, person):
        root = len(self.json["nodes"]) + 1
        matrix = [0.01, 0, 0, 0, 0, 0.01, 0, 0, 0, 0, 0.01, 0, 3 * person, 0, 0, 1]
        self.json["nodes"].append({"name": "Armature", "children": [root], "matrix": matrix})
        for joint, name in enumerate(NAMES):
            children = [root + child for child, parent in enumerate(PARENTS) if parent == joint]
            self.json["nodes"].append({"name": name, "children": children, "translation": list(OFFSETS[joint] * 100)})
        self.json["skins"].append({"joints": list(range(root, root + len(NAMES)))})
        return root

    def accessor(self, values, kind=5126, **more):
        values = np.array(values, {5126: "<f4", 5122: "<i2"}[kind]).reshape(len(values), -1)
        self.json["bufferViews"].append({"buffer": 0, "byteOffset": len(self.data), "byteLength": values.nbytes})
        self.data += values.tobytes()
        shape = {"count": len(values), "type": {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]]}
        view = len(self.json["bufferViews"]) - 1
        self.json["accessors"].append({"bufferView": view, "componentType": kind, **shape, **more})
        return len(self.json["accessors"]) - 1

    def add_keys(self, animation, node, path, times, values, way="LINEAR", **more):
        """It takes the place of any earlier keys of that node and path."""
        own = self.json["animations"][animation]
        own["channels"].append({"sampler": len(own["samplers"]), "target": {"node": node, "path": path}})
        sampler = {"input": self.accessor(times), "output": self.accessor(values, **more), "interpolation": way}
        own["samplers"].append(sampler)

    def text(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps({**self.json, "buffers": [{"byteLength": len(self.data), "uri": uri}]})

    def glb(self):
        text = json.dumps({**self.json, "buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = (
            struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self.data), b"BIN") + self.data
        )
        return struct.pack("<4s2I", b"glTF", 2, 12 + len(chunks)) + chunks


def fbx(takes=(("walk", TAKE),), kind="LimbNode", stated_rate=RATE):
    """As text, in centimetres. A take of None has no keys, like the first one from Mixamo."""
    objects, links, tick = [], [], 46186158000
    for joint, name in enumerate(NAMES):
        at = ",".join(map(str, OFFSETS[joint] * 100))
        placed = f'Properties70: {{\nP: "Lcl Translation", "Lcl Translation", "", "A",{at}\n}}'
        objects.append(f'Model: {100 + joint}, "Model::{name}", "{kind}" {{\n{placed}\n}}')
        objects.append(f'NodeAttribute: {200 + joint}, "NodeAttribute::", "{kind}" {{\n}}')
        links += [f'"OO",{100 + joint},{100 + PARENTS[joint] if joint else 0}', f'"OO",{200 + joint},{100 + joint}']
    for number, (name, take) in enumerate(takes, 1):
        stack = 1000 * number
        objects.append(f'AnimationStack: {stack}, "AnimStack::{name}", "" {{\n}}')
        objects.append(f'AnimationLayer: {stack + 1}, "AnimLayer::", "" {{\n}}')
        links.append(f'"OO",{stack + 1},{stack}')
        if take is None:
            continue
        tracks = [(0, "Translation", take.path * 100)]
        tracks += [(joint, "Rotation", take.angles[:, joint]) for joint in range(len(NAMES))]
        for place, (joint, what, values) in enumerate(tracks, 1):
            node, count = stack + 10 * place, len(values)
            objects.append(f'AnimationCurveNode: {node}, "AnimCurveNode::", "" {{\n}}')
            links += [f'"OO",{node},{stack + 1}', f'"OP",{node},{100 + joint}, "Lcl {what}"']
            for axis in range(3):
                arrays = {"KeyTime": np.rint(take.times * tick).astype(int), "KeyValueFloat": values[:, axis].round(4)}
                arrays |= {"KeyAttrFlags": [4], "KeyAttrDataFloat": [0] * 4, "KeyAttrRefCount": [count]}
                keys = "".join(f"{n}: *{len(a)} {{\na: {','.join(map(str, a))}\n}}\n" for n, a in arrays.items())
                objects.append(f'AnimationCurve: {node + 1 + axis}, "AnimCurve::", "" {{\n{keys}}}')
                links.append(f'"OP",{node + 1 + axis},{node}, "d|{"XYZ"[axis]}"')
    settings = {"UpAxis": 1, "UpAxisSign": 1, "FrontAxis": 2, "FrontAxisSign": 1, "CoordAxis": 0, "CoordAxisSign": 1}
    settings |= {"UnitScaleFactor": 1, "TimeMode": 14, "CustomFrameRate": stated_rate}
    listed = "".join(f'P: "{name}", "double", "Number", "",{value}\n' for name, value in settings.items())
    return (
        "; FBX 7.4.0 project file\nFBXHeaderExtension: {\nFBXVersion: 7400\n}\n"
        f"GlobalSettings: {{\nProperties70: {{\n{listed}}}\n}}\n"
        "Objects: {\n" + "\n".join(objects) + "\n}\nConnections: {\nC: " + "\nC: ".join(links) + "\n}\n"
    )


def mvnx(take=TAKE, *, fields=("orientation", "position"), stated_rate=RATE, subjects=1):
    def numbers(values):
        return " ".join(f"{value:.6f}" for value in np.ravel(values))

    segments = joints = ""
    for joint, name in enumerate(NAMES):
        points = "".join(
            f'<point label="j{NAMES[child]}"><pos_b>{numbers(z_up(OFFSETS[child]))}</pos_b></point>'
            for child, parent in enumerate(PARENTS)
            if parent == joint
        )
        segments += f'<segment label="{name}" id="{joint + 1}"><points>{points}</points></segment>\n'
        ends = f"<connector1>{NAMES[PARENTS[joint]]}/j{name}</connector1><connector2>{name}/j{name}</connector2>"
        joints += f'<joint label="j{name}">{ends}</joint>\n' * bool(joint)
    values = {"position": z_up(take.xyz)}
    values["orientation"] = np.stack([own.as_quat(scalar_first=True) for own in _turns_z_up(take)], axis=1)
    frames = f'<frame time="0" type="tpose"><position>{numbers(OFFSETS)}</position></frame>\n'
    for index, time in enumerate(take.times):
        inside = "".join(f"<{field}>{numbers(values[field][index])}</{field}>" for field in fields)
        frames += f'<frame time="{time * 1000:.0f}" index="{index}" type="normal">{inside}</frame>\n'
    body = f"<segments>\n{segments}</segments><joints>\n{joints}</joints><frames>\n{frames}</frames>"
    people = "".join(f'<subject label="Suit {n}" frameRate="{stated_rate}">{body}</subject>' for n in range(subjects))
    return f'<?xml version="1.0"?>\n<mvnx xmlns="http://www.xsens.com/mvn/mvnx" version="4">{people}</mvnx>\n'


THEIA = ["pelvis", "torso", "head"] + [
    f"{side}_{part}"
    for parts in (("uarm", "larm", "hand"), ("thigh", "shank", "foot", "toes"))
    for side in "lr"
    for part in parts
]


def write_theia(path, take=TAKE, markers=0, lost=()):
    """By ezc3d, in millimetres, after ``markers`` points that are no body."""
    poses = np.tile(np.eye(4), (len(take.times), len(NAMES) + 1, 1, 1))
    poses[:, 1:, :3, :3] = np.stack([own.as_matrix() for own in _turns_z_up(take)], axis=1)
    poses[:, 1:, :3, 3] = z_up(take.xyz) * 1000
    poses[list(lost), 3] = np.nan
    write_rotations(path, poses, [f"{name}_4X4" for name in ["worldbody", *THEIA]], markers)
    return path


def write_rotations(path, poses, labels, markers):
    made = ezc3d.c3d()
    made["parameters"]["POINT"]["RATE"]["value"], made["parameters"]["POINT"]["UNITS"]["value"] = [RATE], ["mm"]
    made["parameters"]["POINT"]["LABELS"]["value"] = [f"M{number}" for number in range(markers)]
    made["data"]["points"] = np.random.default_rng(0).normal(size=(4, markers, len(poses)))
    made.add_parameter("ROTATION", "RATE", float(RATE))
    made.add_parameter("ROTATION", "LABELS", labels)
    made["data"]["rotations"] = poses.transpose(2, 3, 1, 0)
    made.write(str(path))
    return made["data"]["points"][:3].T
