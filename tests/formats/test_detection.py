"""Telling a file's format by its content."""

import pytest

from motiondb import MotionDBError, read
from testkit.files.tables import TABLES

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("walk.tak", b"\1\2\0", "OptiTrack take.*In Motive, export"),
        ("walk.htr", "[Header]\nNumFrames 12\n", "HTR.*BVH"),
        ("walk", b"\x80\4\x95\0", "pickle"),
        ("walk.csv", "version https://git-lfs.example/spec/v1\nsize 12\n", "git lfs pull"),
        ("walk.c3d", "<!DOCTYPE html>\n<html>", "web page"),
        ("walk.MP4", b"\0\0\0\x18ftyp", "pose estimator"),
    ],
)
def test_a_known_format_is_named_with_its_conversion(save, name, content, message):
    with pytest.raises(MotionDBError, match=message):
        read(save(name, content))


def test_the_text_formats_are_detected_by_content(save):
    formats = [read(save("a", TABLES[name])).header["format"] for name in ("lift.anc", "skeleton.tsv", "flattened.sto")]
    assert formats == ["ANC", "Qualisys TSV", "MOT/STO"]
