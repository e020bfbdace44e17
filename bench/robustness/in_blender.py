"""The script that Blender runs to open BVH files and export them again."""

import builtins
import json
import sys
from typing import Any

import bpy
import numpy as np

_open = open


def _open_without_u(file: Any, mode: str = "r", *more: Any, **named: Any) -> Any:
    return _open(file, mode.replace("U", ""), *more, **named)


def main() -> None:
    # Blender 3.4's add-ons are older than the Python and NumPy that Debian runs them on.
    vars(np)["bool"], vars(builtins)["open"] = bool, _open_without_u
    for path, exports in json.loads(sys.argv[-1]).items():
        bpy.ops.wm.read_factory_settings(use_empty=True)
        bpy.ops.import_anim.bvh(filepath=path, update_scene_fps=True)
        scene, armature, frames = bpy.context.scene, bpy.context.object, []
        scene.frame_end = int(armature.animation_data.action.frame_range[1])
        for frame in range(1, scene.frame_end + 1):
            scene.frame_set(frame)
            frames.append([armature.matrix_world @ bone.head for bone in armature.pose.bones])
        y_up = np.array(frames)[..., [0, 2, 1]] * [1, 1, -1]
        np.savez(f"{path}.npz", joints=y_up, names=[bone.name for bone in armature.pose.bones])
        if exports:
            scene.frame_set(1)
            bpy.ops.export_scene.fbx(filepath=f"{path}.fbx")
            bpy.ops.export_scene.gltf(filepath=f"{path}.glb")


if __name__ == "__main__":
    main()
