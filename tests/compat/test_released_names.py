"""Names that are not public themselves, but that users' programs or databases have come to depend on."""

import pytest
from sklearn.pipeline import make_pipeline

from motiondb import learn
from motiondb.collection.fitted_encoder import EncoderKey


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("lda", "discriminant"),
        ("bayes", "bayes"),
        ("nearest", "nearest"),
        ("mlp", "perceptron"),
        ("svm", "supportvectormachine"),
        ("dbn", "deepbeliefnetwork"),
    ],
)
def test_a_grid_search_finds_a_classifier_under_its_step_name(name, step):
    assert list(make_pipeline(learn.classifier(name)).named_steps) == [step]


@pytest.mark.parametrize(
    ("key", "name"),
    [
        (EncoderKey(("arms",)), ("body", "arms")),
        (EncoderKey(("arms",), projected_block="body"), ("body", "\0across", "body", "arms")),
        (EncoderKey(camera_angle=0.5236), ("body", "\0across", "0.52")),
    ],
)
def test_saved_indexes_keep_their_names(key, name):
    assert key.index_name("body") == repr(name)
