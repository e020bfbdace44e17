"""The script that runs ufbx for ``fbx`` in a separate process. It imports neither motiondb nor NumPy.

It answers two requests, each of which is a line of JSON on standard input:

1. The first gives the import path, the memory limit and the size of the file, whose bytes follow. The reply is a line
   of JSON that describes the scene, or has the key "error".
2. The second names an animation, some nodes and the frames. The reply is each node's 3 × 4 world transform, as 12
   floats in column-major order: first at rest, and then in each frame.

The objects of ufbx are typed ``Any`` because the library can be imported only after the first request.
"""

import json
import os
import sys
from array import array
from itertools import chain, pairwise
from typing import Any

_MAX_KEY_RATE = 1000  # Hz.
_MIN_KEY_INTERVALS = 8  # Fewer than this do not establish a rate.


def main() -> None:
    request = json.loads(sys.stdin.buffer.readline())
    sys.path[:] = request["path"]
    import ufbx

    allocator: Any = {"memory_limit": request["memory"]}
    try:
        scene = ufbx.load_memory(
            sys.stdin.buffer.read(request["size"]),
            file_format=ufbx.FileFormat.FBX,
            ignore_geometry=True,
            ignore_embedded=True,
            target_axes=ufbx.axes_right_handed_y_up,
            target_unit_meters=1.0,
            temp_allocator=allocator,
            result_allocator=allocator,
        )
        # The binding frees objects that are still in use, so references to all of them are kept until the process
        # ends, and AnimValue.curves is never touched.
        nodes = list(scene.nodes)
        stacks = list(scene.anim_stacks)
        scene_rate = scene.settings.frames_per_second
        animations = [stack.anim for stack in stacks]
        baked_animations = [
            ufbx.bake_anim(scene, animation, temp_allocator=allocator, result_allocator=allocator)
            for animation in animations
        ]
    except Exception as error:
        _write_json({"error": str(error) or type(error).__name__})
        return
    tree = [[node.name, node.parent.typed_id if node.parent else -1, node.bone is not None] for node in nodes]
    _write_json({"nodes": tree, "rate": scene_rate, "animations": list(map(_describe_stack, stacks, baked_animations))})

    request = json.loads(sys.stdin.buffer.readline())
    _write_transforms(nodes, request["nodes"])
    for frame in range(request["frames"]):
        time = request["begin"] + frame / request["rate"]
        posed_scene = ufbx.evaluate_scene(scene, animations[request["animation"]], time)
        _write_transforms(posed_scene.nodes, request["nodes"])
        posed_scene.free()
    sys.stdout.buffer.flush()
    os._exit(0)  # This skips the binding's destructors.


def _describe_stack(stack: Any, baked: Any) -> dict[str, Any]:
    """Summarise an animation stack: its time span, the nodes that it has keys for or moves, and its key rate."""
    tracks = [(node.typed_id, keys) for node in baked.nodes for keys in (node.rotation_keys, node.translation_keys)]
    moved = {node for node, keys in tracks if len(keys) > 2 or (len(keys) == 2 and keys[0].value != keys[1].value)}
    densest_keys: Any = max((keys for _, keys in tracks), key=len, default=[])
    begin = max(stack.time_begin, baked.key_time_min)
    end = min(stack.time_end, baked.key_time_max)
    if not begin < end:
        begin, end = baked.key_time_min, baked.key_time_max
    return {
        "name": stack.name,
        "begin": begin,
        "end": end,
        "keyed": sorted({node for node, _ in tracks}),
        "moved": list(moved),
        "rate": _key_rate([key.time for key in densest_keys]),
    }


def _key_rate(times: list[float]) -> float:
    """Return the rate in Hz of evenly spaced keys, or 0 if they are too few, uneven or implausibly dense."""
    intervals = sorted(later - earlier for earlier, later in pairwise(times))
    if len(intervals) < _MIN_KEY_INTERVALS:
        return 0
    first_decile = intervals[len(intervals) // 10]
    last_decile = intervals[len(intervals) * 9 // 10]
    if first_decile > 1 / _MAX_KEY_RATE and first_decile > 0.99 * last_decile:
        return round(1 / first_decile, 3)
    return 0


def _write_transforms(nodes: Any, indices: list[int]) -> None:
    columns = chain.from_iterable(nodes[index].node_to_world for index in indices)
    sys.stdout.buffer.write(array("f", chain.from_iterable(columns)))


def _write_json(reply: dict[str, Any]) -> None:
    sys.stdout.buffer.write(json.dumps(reply).encode() + b"\n")
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
