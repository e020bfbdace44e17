"""Classifying EMG as it arrives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motiondb import MotionDBError, learn
from motiondb.learn.streaming import MajorityVote
from tests.support.contractions import STRENGTHS, contraction

SESSION = np.concatenate([contraction(label, seconds=1).data for label in STRENGTHS])
SESSION[1300:1310, 1] = np.nan


@pytest.fixture(scope="module", params=[0.07, 0.2, 0.33])
def stepped_recogniser(request, trials):
    return learn.train(*trials, classifier="svm", features="td+ar2+mnf+corr", step=request.param, mains=60)


@given(cuts=st.lists(st.integers(0, len(SESSION)), max_size=30))
def test_chunks_do_not_change_the_decisions(stepped_recogniser, cuts):
    whole, chunked = (stepped_recogniser.stream(max_entropy=0.5, votes=3, adapt=True) for _ in range(2))
    decisions = [decision for chunk in np.split(SESSION, sorted(cuts)) for decision in chunked.push(chunk)]
    assert decisions == whole.push(SESSION)


def test_sample_by_sample_equals_the_whole_recording(stepped_recogniser):
    stream = stepped_recogniser.stream(votes=3)
    live = [decision for sample in SESSION for decision in stream.push(sample)]
    assert {decision.label for decision in live} >= set(STRENGTHS)
    for ours, theirs in zip(live, stepped_recogniser.classify_windows(SESSION, votes=3), strict=True):
        assert (ours.start, ours.end, ours.label, ours.rejected) == (
            theirs.start,
            theirs.end,
            theirs.label,
            theirs.rejected,
        )
        assert ours.guess is theirs.guess is None or ours.guess.entropy == pytest.approx(theirs.guess.entropy)
    assert len(stream._buffer) < 200


def test_a_gap_is_rejected_and_the_stream_goes_on(recogniser):
    labels = [decision.label for decision in recogniser.stream().push(SESSION)]
    assert labels[6:10] == [None, "extend", "extend", "extend"]


def test_rejection_and_the_vote():
    a, b, unsure = np.array([[0.99, 0.01], [0.01, 0.99], [0.4, 0.6]])
    vote = MajorityVote("ab", 0.3, 3)
    decisions = [vote.decide(0, 1, probabilities) for probabilities in (a, a, b, unsure, unsure, unsure)]
    assert [decision.label for decision in decisions] == ["a", "a", "a", "b", "b", None]
    assert [decision.rejected for decision in decisions] == [False] * 3 + [True] * 3


def test_adaptation_follows_a_drift_of_gain(recogniser):
    labels = [*STRENGTHS] * 20
    samples = np.concatenate([contraction(label, seed + 50).data for seed, label in enumerate(labels)])
    samples *= 12 ** np.outer(np.linspace(0, 1, len(samples)), [1, -1, 1])
    fixed, adapting = (
        np.mean([decision.label for decision in recogniser.stream(adapt=adapt).push(samples)] == np.repeat(labels, 10))
        for adapt in (False, True)
    )
    assert fixed < 0.8 < 0.98 < adapting


@pytest.mark.parametrize(
    ("options", "samples", "message"),
    [
        ({}, np.zeros((3, 100)), "give samples × 3"),
        ({}, "text", "real numbers"),
        ({"votes": 0}, [], "votes must be"),
        ({"max_entropy": -1}, [], "0 or more"),
    ],
)
def test_bad_arguments(recogniser, options, samples, message):
    with pytest.raises(MotionDBError, match=message):
        recogniser.stream(**options).push(samples)
