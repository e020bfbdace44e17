"""FBX, binary or text, read by ufbx. That is native code which a damaged file can crash, so it runs in a child."""

import importlib.util
import json
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from motiondb._lazy import require
from motiondb.errors import FormatError, InputError
from motiondb.formats.contents import Contents
from motiondb.formats.rigs import scenes as scenes
from motiondb.formats.source import Source

_MAGIC = b"Kaydara FBX Binary"
_HELPER = Path(__file__).with_name("fbx_helper.py")
_LEAST_SECONDS, _SECONDS_A_BYTE, _SECONDS_A_POSE = 30, 2e-6, 1e-4
_LEAST_MEMORY, _MEMORY_A_BYTE = 2**28, 64
_MEND = "Copy it again, or open it in Blender and export it as BVH or glTF."


def recognises(source: Source) -> bool:
    return source.head.startswith(_MAGIC) or b"FBXHeaderExtension:" in source.head


def read(source: Source, contents: Contents) -> None:
    if importlib.util.find_spec("ufbx") is None:
        require("ufbx", "fbx")
    is_text = not source.head.startswith(_MAGIC)
    size = len(data := source.text().encode() if is_text else source.data)
    # ufbx reads text as far as it goes, and the links that come last would be missed in silence.
    if is_text and data.count(b"{") > data.count(b"}"):
        raise FormatError("Its last block is never closed, so it is cut short. Copy or export it again.")
    with _helper() as helper:
        opening = {"path": list(map(str, sys.path)), "size": size, "memory": _LEAST_MEMORY + _MEMORY_A_BYTE * size}
        with _within(_LEAST_SECONDS + _SECONDS_A_BYTE * size, helper, opening, data) as answer:
            scene = json.loads(answer.readline())
        if "error" in scene:
            raise FormatError(f"It is damaged, cut short or not FBX ({scene['error'][:200]}). {_MEND}")
        nodes = [scenes.Node(*node) for node in scene["nodes"]]
        takes = scene["animations"]
        animations = [scenes.Animation(t["name"], t["end"] - t["begin"], t["keyed"], set(t["moved"])) for t in takes]
        chosen = scenes.choose_animation(animations, contents)
        joints, rate = scenes.choose_joints(nodes, animations[chosen]), _rate(scene["rate"], takes[chosen]["rate"])
        frames = scenes.count_frames(animations[chosen].seconds, rate, len(joints), size)
        wanted = {"animation": chosen, "nodes": joints, "begin": takes[chosen]["begin"], "rate": rate, "frames": frames}
        with _within(_LEAST_SECONDS + _SECONDS_A_POSE * frames * len(nodes), helper, wanted) as answer:
            poses = np.frombuffer(answer.read(), np.float32).reshape(frames + 1, len(joints), 4, 3)
    poses = poses.transpose(1, 3, 2, 0)
    scenes.set_skeletons(contents, nodes, joints, np.ascontiguousarray(poses[..., 1:]), poses[..., 0], rate)


def _rate(stated: float, of_keys: float) -> float:
    """A scene is often left at 24 or 30 Hz around the denser keys of a capture."""
    return stated if stated * 1.01 >= of_keys else of_keys


@contextmanager
def _helper() -> Iterator[subprocess.Popen[bytes]]:
    pipe, hidden = subprocess.PIPE, getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        helper = subprocess.Popen(
            [sys.executable, "-I", _HELPER], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, creationflags=hidden
        )
    except OSError as error:
        raise InputError(f"FBX is read by a second Python process, which cannot start: {error}.") from error
    try:
        yield helper
    finally:
        helper.kill()
        with suppress(OSError), helper:  # Closing flushes what a dead helper has not read.
            pass


@contextmanager
def _within(seconds: float, helper: subprocess.Popen[bytes], request: Any, data: bytes = b"") -> Iterator[Any]:
    """The answer to a request. A helper that crashes, or is stopped for taking too long, leaves it unreadable."""
    assert helper.stdin is not None
    timer = threading.Timer(seconds, helper.kill)
    timer.start()
    try:
        helper.stdin.writelines([json.dumps(request).encode() + b"\n", data])
        helper.stdin.flush()
        yield helper.stdout
    except (OSError, ValueError) as error:
        cause = f"was stopped after {seconds:.0f} s" if timer.finished.is_set() else "crashed"
        raise FormatError(f"The FBX library {cause} on it, so it is probably damaged. {_MEND}") from error
    finally:
        timer.cancel()
