"""The script that Blender runs: it opens BVH files, saves their joints' positions, and exports some of them again.

Its last argument is a JSON object that maps each path to whether it is exported as FBX and GLB.
"""

import builtins
import json
import sys
from typing import Any

import bpy
import numpy as np

_builtin_open = open


def _open_without_universal_newlines(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
    return _builtin_open(file, mode.replace("U", ""), *arguments, **options)


def save_joint_positions(path: str) -> None:
    """Import a BVH file into an empty scene, and save its joints with Y up as ``PATH.npz``."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_anim.bvh(filepath=path, update_scene_fps=True)
    scene = bpy.context.scene
    armature = bpy.context.object
    scene.frame_end = int(armature.animation_data.action.frame_range[1])
    frames = []
    for frame in range(1, scene.frame_end + 1):
        scene.frame_set(frame)
        frames.append([armature.matrix_world @ bone.head for bone in armature.pose.bones])
    y_up = np.array(frames)[..., [0, 2, 1]] * [1, 1, -1]
    np.savez(f"{path}.npz", joints=y_up, names=[bone.name for bone in armature.pose.bones])


def main() -> None:
    # Blender 3.4's add-ons are older than the Python and NumPy that Debian runs them on.
    vars(np)["bool"] = bool
    vars(builtins)["open"] = _open_without_universal_newlines
    for path, should_export in json.loads(sys.argv[-1]).items():
        save_joint_positions(path)
        if should_export:
            bpy.context.scene.frame_set(1)
            bpy.ops.export_scene.fbx(filepath=f"{path}.fbx")
            bpy.ops.export_scene.gltf(filepath=f"{path}.glb")


if __name__ == "__main__":
    main()
