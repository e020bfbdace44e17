"""The program that runs ufbx for ``fbx.py``, in a process of its own. It imports neither motiondb nor NumPy.

It reads a line of JSON with the file's size and then the file, and describes the scene in a line of JSON. It then reads
a line that asks for poses, and writes 12 floats for each node asked for: first at rest, and then in each frame.
"""

import json
import os
import sys
from array import array
from itertools import chain, pairwise
from typing import Any

_MOST_RATE = 1000


def main() -> None:
    request = json.loads(sys.stdin.buffer.readline())
    sys.path[:] = request["path"]
    import ufbx

    memory: Any = {"memory_limit": request["memory"]}
    try:
        scene = ufbx.load_memory(
            sys.stdin.buffer.read(request["size"]),
            file_format=ufbx.FileFormat.FBX,
            ignore_geometry=True,
            ignore_embedded=True,
            target_axes=ufbx.axes_right_handed_y_up,
            target_unit_meters=1.0,
            temp_allocator=memory,
            result_allocator=memory,
        )
        nodes, stacks, rate = list(scene.nodes), list(scene.anim_stacks), scene.settings.frames_per_second
        anims = [stack.anim for stack in stacks]
        # The binding frees objects that are still in use, so all are kept, and AnimValue.curves is never touched.
        baked = [ufbx.bake_anim(scene, anim, temp_allocator=memory, result_allocator=memory) for anim in anims]
    except Exception as error:
        return _say({"error": str(error) or type(error).__name__})
    tree = [[node.name, node.parent.typed_id if node.parent else -1, node.bone is not None] for node in nodes]
    _say({"nodes": tree, "rate": rate, "animations": list(map(_described, stacks, baked))})
    wanted = json.loads(sys.stdin.buffer.readline())
    _write_pose(nodes, wanted["nodes"])
    for frame in range(wanted["frames"]):
        posed = ufbx.evaluate_scene(scene, anims[wanted["animation"]], wanted["begin"] + frame / wanted["rate"])
        _write_pose(posed.nodes, wanted["nodes"])
        posed.free()
    sys.stdout.buffer.flush()
    os._exit(0)


def _described(stack: Any, baked: Any) -> dict[str, Any]:
    tracks = [(node.typed_id, keys) for node in baked.nodes for keys in (node.rotation_keys, node.translation_keys)]
    moved = {node for node, keys in tracks if len(keys) > 2 or (len(keys) == 2 and keys[0].value != keys[1].value)}
    times = [key.time for key in max((keys for _, keys in tracks), key=len, default=[])]
    begin, end = max(stack.time_begin, baked.key_time_min), min(stack.time_end, baked.key_time_max)
    if not begin < end:
        begin, end = baked.key_time_min, baked.key_time_max
    keyed = sorted({node for node, _ in tracks})
    return {"name": stack.name, "begin": begin, "end": end, "keyed": keyed, "moved": [*moved], "rate": _key_rate(times)}


def _key_rate(times: list[float]) -> float:
    """The rate of keys that are evenly spaced, or 0."""
    steps = sorted(later - earlier for earlier, later in pairwise(times))
    if len(steps) < 8 or not 1 / _MOST_RATE < (step := steps[len(steps) // 10]) > 0.99 * steps[len(steps) * 9 // 10]:
        return 0
    return round(1 / step, 3)


def _write_pose(nodes: Any, wanted: list[int]) -> None:
    columns = chain.from_iterable(nodes[number].node_to_world for number in wanted)
    sys.stdout.buffer.write(array("f", chain.from_iterable(columns)))


def _say(value: Any) -> None:
    sys.stdout.buffer.write(json.dumps(value).encode() + b"\n")
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
