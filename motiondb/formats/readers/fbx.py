"""Reader for Autodesk FBX, in its binary or ASCII form.

A file holds a scene, which is a tree of nodes, and animation stacks (takes) that move them. The ufbx library parses it
and evaluates the nodes' world transforms, in metres with Y up. ufbx is native code that a damaged file can crash or
hang, so it runs in a worker process (``fbx_worker``) with limits on time and memory.

The reader allows for truncated ASCII files, which ufbx accepts, and for keys that are denser than the scene's rate.
"""

import importlib.util
import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from motiondb._lazy import require
from motiondb.errors import FormatError, InputError
from motiondb.formats.contents import Contents
from motiondb.formats.rigs import scenes
from motiondb.formats.source import Source

_BINARY_MAGIC = b"Kaydara FBX Binary"
_WORKER_SCRIPT = Path(__file__).with_name("fbx_worker.py")
# The worker's limits have a fixed part and a part that grows with the work.
_BASE_TIMEOUT = 30  # Seconds.
_TIMEOUT_PER_BYTE = 2e-6  # Seconds for each byte of the file.
_TIMEOUT_PER_POSE = 1e-4  # Seconds for each node in each frame.
_BASE_MEMORY = 2**28  # Bytes.
_MEMORY_PER_BYTE = 64  # Bytes for each byte of the file.
_REMEDY = "Copy it again, or open it in Blender and export it as BVH or glTF."


def recognises(source: Source) -> bool:
    return source.head.startswith(_BINARY_MAGIC) or b"FBXHeaderExtension:" in source.head


def read(source: Source, contents: Contents) -> None:
    if importlib.util.find_spec("ufbx") is None:
        require("ufbx", "fbx")
    is_ascii = not source.head.startswith(_BINARY_MAGIC)
    data = source.text().encode() if is_ascii else source.data
    # ufbx reads ASCII as far as it goes, and would silently miss the connections, which come last.
    if is_ascii and data.count(b"{") > data.count(b"}"):
        raise FormatError("Its last block is never closed, so it is cut short. Copy or export it again.")

    with _start_worker() as worker:
        scene = _load_scene(worker, data)
        nodes = [scenes.Node(name, parent, is_bone) for name, parent, is_bone in scene["nodes"]]
        stacks = scene["animations"]
        animations = [
            scenes.Animation(stack["name"], stack["end"] - stack["begin"], stack["keyed"], set(stack["moved"]))
            for stack in stacks
        ]
        chosen = scenes.choose_animation(animations, contents)
        joints = scenes.choose_joints(nodes, animations[chosen])
        rate = _frame_rate(scene_rate=scene["rate"], key_rate=stacks[chosen]["rate"])
        frames = scenes.count_frames(animations[chosen].seconds, rate, len(joints), len(data))
        begin = stacks[chosen]["begin"]
        request = {"animation": chosen, "nodes": joints, "begin": begin, "rate": rate, "frames": frames}
        with _ask(worker, request, timeout=_BASE_TIMEOUT + _TIMEOUT_PER_POSE * frames * len(nodes)) as reply:
            transforms = np.frombuffer(reply.read(), np.float32).reshape(frames + 1, len(joints), 4, 3)

    transforms = transforms.transpose(1, 3, 2, 0)  # (joints, 3, 4, the rest pose and the frames)
    rest_pose = transforms[..., 0]
    animated = np.ascontiguousarray(transforms[..., 1:])
    scenes.set_skeletons(contents, nodes, joints, animated, rest_pose, rate)


def _load_scene(worker: subprocess.Popen[bytes], data: bytes) -> dict[str, Any]:
    """Send the file to the worker, and return its description of the nodes and animation stacks."""
    size = len(data)
    request = {"path": list(map(str, sys.path)), "size": size, "memory": _BASE_MEMORY + _MEMORY_PER_BYTE * size}
    with _ask(worker, request, data, timeout=_BASE_TIMEOUT + _TIMEOUT_PER_BYTE * size) as reply:
        scene = json.loads(reply.readline())
    if "error" in scene:
        raise FormatError(f"It is damaged, cut short or not FBX ({scene['error'][:200]}). {_REMEDY}")
    return scene


def _frame_rate(*, scene_rate: float, key_rate: float) -> float:
    """Prefer the rate of the keys if it is higher, as a scene is often left at 24 or 30 Hz around a denser capture."""
    return scene_rate if scene_rate * 1.01 >= key_rate else key_rate


@contextmanager
def _start_worker() -> Iterator[subprocess.Popen[bytes]]:
    """Start the worker process, and kill it on exit."""
    try:
        worker = subprocess.Popen(
            [sys.executable, "-I", _WORKER_SCRIPT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise InputError(f"FBX is read by a second Python process, which cannot start: {error}.") from error
    try:
        yield worker
    finally:
        worker.kill()
        # This closes the pipes, which fails if it flushes data that the dead worker has not read.
        with suppress(OSError), worker:
            pass


@contextmanager
def _ask(
    worker: subprocess.Popen[bytes], request: dict[str, Any], payload: bytes = b"", *, timeout: float
) -> Iterator[IO[bytes]]:
    """Send a request, and yield the pipe from which to read the reply within ``timeout`` seconds.

    A worker that crashes or times out leaves an incomplete reply. The error from parsing it becomes a FormatError.
    """
    assert worker.stdin is not None and worker.stdout is not None
    timer = threading.Timer(timeout, worker.kill)
    timer.start()
    try:
        worker.stdin.writelines([json.dumps(request).encode() + b"\n", payload])
        worker.stdin.flush()
        yield worker.stdout
    except (OSError, ValueError) as error:
        cause = f"was stopped after {timeout:.0f} s" if timer.finished.is_set() else "crashed"
        raise FormatError(f"The FBX library {cause} on it, so it is probably damaged. {_REMEDY}") from error
    finally:
        timer.cancel()
