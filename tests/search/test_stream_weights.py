"""The default and the tuned weights of the streams."""

import numpy as np
import pytest

from motiondb import Motion
from motiondb.search.labelled_sample import held_out_folds
from motiondb.search.query import default_weights
from motiondb.search.stream_weights import tune_weights
from tests.support.encoded_collection import ACTIONS, EncodedCollection, distances_between, standard_collection
from tests.support.motions import trial

LOADS = ["lift_light", "lift_heavy"]


def test_the_default_weights_favour_mocap_over_emg():
    weights = default_weights(standard_collection().model)
    assert sum(weights.values()) == pytest.approx(1)
    assert 0 < weights["emg"] < weights["mocap"] / 4


@pytest.mark.parametrize("person", range(3))
@pytest.mark.parametrize("actions", [LOADS, [*LOADS, "walk", "wave", "sit_down"]])
def test_simulated_loads_are_told_apart_from_two_trials_each(person, actions):
    labels = actions * 2
    motions = [trial(action, person=person, repetition=at // len(actions)) for at, action in enumerate(labels)]
    collection = EncodedCollection(motions)
    model, codes = collection.model, collection.codes
    weights = tune_weights(model, codes, labels, ["one"] * len(labels))
    assert weights["emg"] > default_weights(model)["emg"]
    for action in LOADS:
        for repetition in range(2, 5):
            query = collection.encode(trial(action, person=person, repetition=repetition))
            distances = sum(
                weights[block.stream] * distances_between(query[block.name], [c[block.name] for c in codes])
                for block in model.blocks
            )
            assert labels[distances.argmin()] == action


def test_misleading_emg_gets_little_weight():
    cases = [(action, person) for person in range(4) for action in ACTIONS]
    wrong = np.random.default_rng(0).permutation(len(cases))
    motions = [Motion(trial(a, person=p).mocap, trial(cases[w][0]).emg) for (a, p), w in zip(cases, wrong, strict=True)]
    collection = EncodedCollection(motions)
    assert tune_weights(collection.model, collection.codes, *zip(*cases, strict=True))["emg"] < 0.15


def test_nothing_to_learn_from():
    model, codes = standard_collection().model, standard_collection().codes
    assert tune_weights(model, codes[:3], ["a", "b", "c"], range(3)) == default_weights(model)
    apart = [{block: each[block]} for each, block in zip(codes, ["body", "emg"] * 2, strict=False)]
    assert tune_weights(model, apart, ["a", "a", "b", "b"], range(4)) == default_weights(model)


def test_groups_are_held_out_only_where_labels_cross_them():
    assert held_out_folds("abab", "xxyy").tolist() == [0, 0, 1, 1]
    assert held_out_folds("aabb", "xxyy").tolist() == held_out_folds("abab", "xxxx").tolist() == [0, 1, 2, 3]
