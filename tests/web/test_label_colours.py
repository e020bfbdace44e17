"""The contrast of the labels' colours in the viewer's light and dark themes."""

import re
from pathlib import Path

import numpy as np

import motiondb


def test_every_label_shows_on_both_pages():
    static = Path(motiondb.__file__).parent / "web" / "static"

    def lightness(colour):
        return np.dot((np.frombuffer(bytes.fromhex(colour), np.uint8) / 255) ** 2.2, [0.2126, 0.7152, 0.0722]) + 0.05

    pages = [lightness(each) for each in re.findall(r"--surface: #(\w+)", (static / "base.css").read_text("utf-8"))]
    labels = [lightness(each) for each in re.findall(r'"#(\w{6})",', (static / "label-colours.js").read_text("utf-8"))]
    assert len(labels) == 20 and min(max(a / b, b / a) for a in labels for b in pages) > 3
