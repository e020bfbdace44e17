"""The simulated skeleton under other systems' names, and with markers on its skin."""

import numpy as np

from motiondb import Stream, simulate
from motiondb.body import locate

# The names at the pelvis, spine, neck and head; then, with {} for the side, at the hip, knee, ankle, foot, collar bone,
# shoulder, elbow, wrist and hand; then the two ways of writing a side. "-" is a joint that the rig lacks.
RIGS = {
    "MotionBuilder": (
        "Hips,Spine1,Neck,Head",
        "{}UpLeg,{}Leg,{}Foot,{}ToeBase,{}Shoulder,{}Arm,{}ForeArm,{}Hand,{}HandIndex1",
        "Left,Right",
    ),
    "LeftLeg is the hip": (
        "Hips,Chest,Neck1,Head",
        "{}Leg,{}Shin,{}Foot,{}ToeBase,{}Shoulder,{}Arm,{}ForeArm,{}Hand,{}HandMiddle1",
        "Left,Right",
    ),
    "Xsens BVH": (
        "Hips,Chest3,Neck,Head",
        "{}Hip,{}Knee,{}Ankle,{}Toe,{}Collar,{}Shoulder,{}Elbow,{}Wrist,-",
        "Left,Right",
    ),
    "Xsens segments": (
        "Pelvis,L3,Neck,Head",
        "{} Upper Leg,{} Lower Leg,{} Foot,{} Toe,{} Shoulder,{} Upper Arm,{} Forearm,{} Hand,-",
        "Left,Right",
    ),
    "Poser": ("hip,chest,neck,head", "{}Thigh,{}Shin,{}Foot,{}Toe,{}Collar,{}Shldr,{}ForeArm,{}Hand,{}Mid1", "l,r"),
    "Daz": (
        "hip,chestLower,neckLower,head",
        "{}ThighBend,{}Shin,{}Foot,{}Toe,{}Collar,{}ShldrBend,{}ForearmBend,{}Hand,{}Mid1",
        "l,r",
    ),
    "Biped": (
        "Bip01 Pelvis,Bip01 Spine1,Bip01 Neck,Bip01 Head",
        "{} Thigh,{} Calf,{} Foot,{} Toe0,{} Clavicle,{} UpperArm,{} Forearm,{} Hand,{} Finger2",
        "Bip01 L,Bip01 R",
    ),
    "Unreal": (
        "pelvis,spine_02,neck_01,head",
        "thigh_{},calf_{},foot_{},ball_{},clavicle_{},upperarm_{},lowerarm_{},hand_{},middle_01_{}",
        "l,r",
    ),
    "Blender": (
        "hips,spine.002,neck,head",
        "thigh.{},shin.{},foot.{},toe.{},shoulder.{},upper_arm.{},forearm.{},hand.{},f_middle.01.{}",
        "L,R",
    ),
    "Kinect": (
        "SpineBase,SpineMid,SpineShoulder,Head",
        "Hip{},Knee{},Ankle{},Foot{},-,Shoulder{},Elbow{},Wrist{},Hand{}",
        "Left,Right",
    ),
    "Azure Kinect": (
        "PELVIS,SPINE_CHEST,NECK,HEAD",
        "HIP_{},KNEE_{},ANKLE_{},FOOT_{},CLAVICLE_{},SHOULDER_{},ELBOW_{},WRIST_{},HAND_{}",
        "LEFT,RIGHT",
    ),
    "SMPL": (
        "pelvis,spine2,neck,head",
        "{}_hip,{}_knee,{}_ankle,{}_foot,{}_collar,{}_shoulder,{}_elbow,{}_wrist,{}_hand",
        "left,right",
    ),
    "OpenPose": ("MidHip,-,Neck,Nose", "{}Hip,{}Knee,{}Ankle,{}BigToe,-,{}Shoulder,{}Elbow,{}Wrist,-", "L,R"),
    "COCO": ("-,-,-,nose", "{}_hip,{}_knee,{}_ankle,-,-,{}_shoulder,{}_elbow,{}_wrist,-", "left,right"),
    "ASF": (
        "root,upperback,thorax,head",
        "{}hipjoint,{}femur,{}tibia,{}foot,-,{}clavicle,{}humerus,{}wrist,{}hand",
        "l,r",
    ),
}


def joints(action="throw"):
    stream = simulate.trial(action).mocap
    return stream, dict(zip(stream.names, stream.data.transpose(1, 0, 2).astype(float), strict=True))


def stream_of(points, rate=100):
    return Stream(np.stack(list(points.values()), axis=1), rate=rate, names=list(points))


def rig(name, prefix=""):
    _, at = joints()
    spine, limbs, marks = (text.split(",") for text in RIGS[name])
    points = dict(zip(spine, (at[joint] for joint in ("Pelvis", "Spine", "Neck", "Head")), strict=True))
    for side, mark in zip(("Left", "Right"), marks, strict=True):
        at[f"{side}Collar"] = 0.8 * at["Neck"] + 0.2 * at[f"{side}Shoulder"]
        order = ("Hip", "Knee", "Ankle", "Toe", "Collar", "Shoulder", "Elbow", "Wrist", "Hand")
        points |= {own.format(mark): at[side + joint] for own, joint in zip(limbs, order, strict=True)}
    return stream_of({prefix + own: xyz for own, xyz in points.items() if own != "-"})


def plug_in_gait(action="walk"):
    """Markers at their usual distances from the joints, by name."""
    _, at = joints(action)
    left, up = at["LeftHip"] - at["RightHip"], at["Neck"] - at["Pelvis"]
    left, up = (vector / np.linalg.norm(vector, axis=1, keepdims=True) for vector in (left, up))
    forward = np.cross(left, up)
    points = {"C7": at["Neck"] + 50 * up - 60 * forward, "CLAV": at["Neck"] + 60 * forward}
    for side, out in (("Left", left), ("Right", -left)):
        markers = {
            "ASI": at["Pelvis"] + 120 * out + 75 * up + 45 * forward,
            "PSI": at["Pelvis"] + 48 * out + 85 * up - 115 * forward,
            "THI": (at[f"{side}Hip"] + at[f"{side}Knee"]) / 2 + 70 * out,
            "KNE": at[f"{side}Knee"] + 55 * out,
            "TIB": (at[f"{side}Knee"] + at[f"{side}Ankle"]) / 2 + 50 * out,
            "ANK": at[f"{side}Ankle"] + 38 * out,
            "HEE": 1.4 * at[f"{side}Ankle"] - 0.4 * at[f"{side}Toe"] - 30 * up,
            "TOE": at[f"{side}Toe"] + 15 * up,
            "SHO": at[f"{side}Shoulder"] + 45 * up,
            "ELB": at[f"{side}Elbow"] + 30 * out,
            "WRA": at[f"{side}Wrist"] + 30 * forward,
            "WRB": at[f"{side}Wrist"] - 30 * forward,
            "FIN": at[f"{side}Hand"] + 15 * out,
            "FHD": at["Head"] + 65 * out + 60 * forward,
            "BHD": at["Head"] + 65 * out - 60 * forward,
        }
        points |= {side[0] + name: xyz for name, xyz in markers.items()}
    return points


def landmarks(stream, mapping=None):
    body = locate(stream, mapping)
    assert body.recognised, body.problem
    return body.positions(stream.data)


def errors(points, action="walk"):
    return np.linalg.norm(landmarks(stream_of(points)) - landmarks(joints(action)[0]), axis=2)
