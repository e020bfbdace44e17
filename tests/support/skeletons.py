"""The simulated skeleton under other systems' names, and with markers on its skin."""

import numpy as np

from motiondb import Stream, simulate
from motiondb.body import locate

# The names at the pelvis, spine, neck and head; then, with {} for the side, at the hip, knee, ankle, foot, collar bone,
# shoulder, elbow, wrist and hand; then the two ways of writing a side. "-" is a joint that the rig lacks.
SKELETON_NAMES = {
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


def simulated_joints(action="throw"):
    """A simulated trial's points, as a stream and as (frames, 3) arrays by name."""
    stream = simulate.trial(action).mocap
    return stream, dict(zip(stream.names, stream.data.transpose(1, 0, 2).astype(float), strict=True))


def stream_of(points, rate=100):
    return Stream(np.stack(list(points.values()), axis=1), rate=rate, names=list(points))


def named_skeleton(name, prefix=""):
    """The simulated throw under the joint names of one of ``SKELETON_NAMES``."""
    _, joint_at = simulated_joints()
    spine, limbs, side_names = (text.split(",") for text in SKELETON_NAMES[name])
    points = dict(zip(spine, (joint_at[joint] for joint in ("Pelvis", "Spine", "Neck", "Head")), strict=True))
    for side, side_name in zip(("Left", "Right"), side_names, strict=True):
        joint_at[f"{side}Collar"] = 0.8 * joint_at["Neck"] + 0.2 * joint_at[f"{side}Shoulder"]
        order = ("Hip", "Knee", "Ankle", "Toe", "Collar", "Shoulder", "Elbow", "Wrist", "Hand")
        points |= {own.format(side_name): joint_at[side + joint] for own, joint in zip(limbs, order, strict=True)}
    return stream_of({prefix + own: xyz for own, xyz in points.items() if own != "-"})


def plug_in_gait(action="walk"):
    """Markers at their usual distances from the joints, by name."""
    _, joint_at = simulated_joints(action)
    left, up = joint_at["LeftHip"] - joint_at["RightHip"], joint_at["Neck"] - joint_at["Pelvis"]
    left, up = (vector / np.linalg.norm(vector, axis=1, keepdims=True) for vector in (left, up))
    forward = np.cross(left, up)
    points = {"C7": joint_at["Neck"] + 50 * up - 60 * forward, "CLAV": joint_at["Neck"] + 60 * forward}
    for side, out in (("Left", left), ("Right", -left)):
        markers = {
            "ASI": joint_at["Pelvis"] + 120 * out + 75 * up + 45 * forward,
            "PSI": joint_at["Pelvis"] + 48 * out + 85 * up - 115 * forward,
            "THI": (joint_at[f"{side}Hip"] + joint_at[f"{side}Knee"]) / 2 + 70 * out,
            "KNE": joint_at[f"{side}Knee"] + 55 * out,
            "TIB": (joint_at[f"{side}Knee"] + joint_at[f"{side}Ankle"]) / 2 + 50 * out,
            "ANK": joint_at[f"{side}Ankle"] + 38 * out,
            "HEE": 1.4 * joint_at[f"{side}Ankle"] - 0.4 * joint_at[f"{side}Toe"] - 30 * up,
            "TOE": joint_at[f"{side}Toe"] + 15 * up,
            "SHO": joint_at[f"{side}Shoulder"] + 45 * up,
            "ELB": joint_at[f"{side}Elbow"] + 30 * out,
            "WRA": joint_at[f"{side}Wrist"] + 30 * forward,
            "WRB": joint_at[f"{side}Wrist"] - 30 * forward,
            "FIN": joint_at[f"{side}Hand"] + 15 * out,
            "FHD": joint_at["Head"] + 65 * out + 60 * forward,
            "BHD": joint_at["Head"] + 65 * out - 60 * forward,
        }
        points |= {side[0] + name: xyz for name, xyz in markers.items()}
    return points


def landmark_positions(stream, mapping=None):
    """The (frames, landmarks, 3) positions of a body, which must be recognised."""
    body = locate(stream, mapping)
    assert body.recognised, body.problem
    return body.positions(stream.data)


def landmark_errors(points, action="walk"):
    """The distance, in mm, of each landmark found in ``points`` from the simulated joint, in each frame."""
    return np.linalg.norm(
        landmark_positions(stream_of(points)) - landmark_positions(simulated_joints(action)[0]), axis=2
    )
