"""The 20 anatomical landmarks that most capture systems can give, and the segments between them."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

SIDES = ("left", "right")
OTHER_SIDE = {"left": "right", "right": "left", "": ""}

# The joints of each limb run from proximal to distal.
LEG = ("hip", "knee", "ankle", "foot")
ARM = ("shoulder", "elbow", "wrist", "hand")
SPINE = ("pelvis", "trunk", "neck", "head")

LANDMARKS = (*SPINE, *(f"{side}_{joint}" for side in SIDES for joint in (*LEG, *ARM)))
LANDMARK_INDEX = {landmark: index for index, landmark in enumerate(LANDMARKS)}  # The index of each landmark.

# The kinematic chains, each of which runs outwards from the pelvis.
CHAINS = (
    SPINE,
    *(("pelvis", *(f"{side}_{joint}" for joint in LEG)) for side in SIDES),
    *(("neck", *(f"{side}_{joint}" for joint in ARM)) for side in SIDES),
)

_LIMB_SEGMENTS = {
    ("hip", "knee"): 0.245,
    ("knee", "ankle"): 0.245,
    ("shoulder", "elbow"): 0.17,
    ("elbow", "wrist"): 0.15,
}
# An adult's segment lengths as fractions of standing height, keyed by the proximal and the distal landmark.
SEGMENTS = {("pelvis", "neck"): 0.29} | {
    (f"{side}_{proximal}", f"{side}_{distal}"): fraction
    for side in SIDES
    for (proximal, distal), fraction in _LIMB_SEGMENTS.items()
}


def landmark_indices(rows: Iterable[Sequence[str]]) -> np.ndarray:
    """Return the indices of a table of landmarks, such as the two ends of each segment, in the table's shape."""
    return np.array([[LANDMARK_INDEX[landmark] for landmark in row] for row in rows])


def bilateral_indices(*joints: str) -> np.ndarray:
    """Return the indices of paired joints as (2, joints): the left ones, then the right ones.

    >>> bilateral_indices("hip", "knee").tolist()
    [[4, 5], [12, 13]]
    """
    return landmark_indices([f"{side}_{joint}" for joint in joints] for side in SIDES)


def contralateral(site: str) -> str:
    """Return the same landmark or anatomical site on the other side. One on the midline is returned as it is.

    >>> contralateral("left_knee"), contralateral("pelvis")
    ('right_knee', 'pelvis')
    """
    side, _, rest = site.partition("_")
    return f"{OTHER_SIDE[side]}_{rest}" if side in SIDES else site


@cache
def load_table(name: str) -> dict[str, Any]:
    """Load ``skeletons.toml`` or ``parts.toml``, given the name without its suffix."""
    import tomllib

    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))
