"""The encoders as scikit-learn transformers."""

import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from motiondb import simulate
from motiondb.signatures import SignatureTransformer


@pytest.mark.parametrize("encoder", ["fuzzy", "classic"])
def test_the_encoders_work_in_a_pipeline(encoder):
    _, motions, labels, _ = zip(*simulate.collection(people=1, repetitions=1), strict=True)
    pipeline = make_pipeline(SignatureTransformer(encoder), KNeighborsClassifier(1))
    pipeline.set_params(signaturetransformer__clusters=20).fit(motions, labels)
    assert pipeline[0].transform(motions[:2]).shape == (2, 40)
    assert pipeline.score(motions, labels) == 1
