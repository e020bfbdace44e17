"""The places on the body that most capture systems can give."""

from functools import cache
from pathlib import Path
from typing import Any

SIDES = ("left", "right")
OTHER_SIDE = {"left": "right", "right": "left", "": ""}
LEG = ("hip", "knee", "ankle", "foot")
ARM = ("shoulder", "elbow", "wrist", "hand")
SPINE = ("pelvis", "trunk", "neck", "head")

LANDMARKS = (*SPINE, *(f"{side}_{joint}" for side in SIDES for joint in (*LEG, *ARM)))
POSITION = {landmark: position for position, landmark in enumerate(LANDMARKS)}

# Each chain runs outwards from the pelvis.
CHAINS = (
    SPINE,
    *(
        (base, *(f"{side}_{joint}" for joint in limb))
        for base, limb in (("pelvis", LEG), ("neck", ARM))
        for side in SIDES
    ),
)

# An adult's segments, as fractions of standing height.
SEGMENTS = {
    ("pelvis", "neck"): 0.29,
    **{
        (f"{side}_{near}", f"{side}_{far}"): fraction
        for side in SIDES
        for near, far, fraction in (
            ("hip", "knee", 0.245),
            ("knee", "ankle", 0.245),
            ("shoulder", "elbow", 0.17),
            ("elbow", "wrist", 0.15),
        )
    },
}


@cache
def table(name: str) -> dict[str, Any]:
    """One of the TOML files beside this module."""
    import tomllib

    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))
