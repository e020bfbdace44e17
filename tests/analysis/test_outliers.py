"""The stored motions that are least like the others of their label."""

import pytest

from motiondb import MotionDBWarning
from motiondb.errors import InputError


def test_outliers_come_with_reasons(db_with_outliers):
    wrong, stiff, *others = db_with_outliers.outliers(k=50)
    assert (wrong.id, wrong.label, wrong.resembles) == ("wrong", "wave", "squat")
    assert (stiff.id, stiff.resembles, stiff.part) == ("stiff", None, "right_knee") and "right knee" in stiff.reason
    assert len(others) == 15 and wrong.score > stiff.score > others[0].score
    assert list(db_with_outliers.outliers(2, where={"label": "walk"}).to_pandas()["id"])[:1] == ["stiff"]
    with pytest.warns(MotionDBWarning):
        assert db_with_outliers.outliers(where={"id": "absent"}) == []
    with pytest.raises(InputError, match="none has 3"):
        db_with_outliers.outliers(where={"label": "kick"})
