"""Skeletons with joint rotations: forward and inverse kinematics, and the hierarchy of a BVH file."""
