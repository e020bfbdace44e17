"""Filters against a plain Python evaluation of the same conditions."""

import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import motiondb
from motiondb.errors import InputError
from motiondb.store.tables import Snapshot
from tests.support.encoders import FirstSample
from tests.support.motions import ids, point
from tests.support.spies import spy_on

pytestmark = pytest.mark.filterwarnings("ignore:No stored motion passes|Some values")

LONG = "x" * 300
VALUES = [None, True, False, 0, -0.0, 1, 1.0, -3, 2.5, 2**53, 2**53 + 1, -1e300, "", "a", "a\0b", "ab", "é", "1", "007"]
VALUES += ["10", "2.5", LONG + "a", LONG + "b", [1], ["a", "b"]]
ORDERINGS = {"$lt": operator.lt, "$lte": operator.le, "$gt": operator.gt, "$gte": operator.ge}


def kind(value):
    return float if type(value) is int else type(value)


def comparable(value, operand):
    """The stored value in the operand's kind, as a list of none or one."""
    if kind(operand) is float and value in ("1", "007", "10", "2.5"):
        return [float(value)]
    return [value] if kind(value) is kind(operand) else []


def passes(fields, where):
    def holds(value, name, operand):
        if name in ORDERINGS:
            return any(ORDERINGS[name](each, operand) for each in comparable(value, operand))
        found = any(one in comparable(value, one) for one in (operand if name in ("$in", "$nin") else [operand]))
        return found != (name in ("$ne", "$nin"))

    def check(key, condition):
        if key in ("$and", "$or"):
            return (all if key == "$and" else any)(passes(fields, part) for part in condition)
        tests = condition if isinstance(condition, dict) else {"$eq": condition}
        return all(holds(fields.get(key), *test) for test in tests.items())

    return all(check(*item) for item in where.items())


value = st.sampled_from(VALUES)
test = st.one_of(
    st.tuples(st.sampled_from(["$eq", "$ne"]), value),
    st.tuples(st.sampled_from(["$in", "$nin"]), st.lists(value, max_size=3)),
    st.tuples(st.sampled_from(list(ORDERINGS)), value.filter(lambda each: kind(each) in (float, str))),
)
simple = st.dictionaries(
    st.sampled_from(["a", "b", "id", "label"]), value | st.lists(test, min_size=1, max_size=2).map(dict), max_size=2
)
filters = st.recursive(
    simple, lambda inner: st.dictionaries(st.sampled_from(["$and", "$or"]), st.lists(inner, min_size=1, max_size=3))
)


@pytest.fixture(scope="module")
def db_and_fields(tmp_path_factory):
    fields = {}
    with motiondb.open(tmp_path_factory.mktemp("where"), encoder=FirstSample()) as db:
        with db.batch():
            for number, a in enumerate(VALUES * 2):
                id = f"m{number:02}"
                label = [None, "a", "10", 1][number % 4]
                meta = {"a": a, "b": VALUES[number * 7 % 23]}
                db.add(point(number), id, label=label, meta=meta)
                fields[id] = {"id": id, "label": label, **meta}
        db.remove("m07")
        del fields["m07"]
        yield db, fields


@settings(max_examples=400)
@given(where=filters)
def test_filters_agree_with_plain_python(db_and_fields, where):
    db, fields = db_and_fields
    expected = [id for id in fields if passes(fields[id], where)]
    assert ids(db.entries(where)) == expected
    assert ids(db.search(point(0), k=7, where=where)) == expected[:7]


def test_a_selective_filter_decodes_only_its_matches(db_and_fields, monkeypatch):
    db, _ = db_and_fields
    decodings = spy_on(monkeypatch, Snapshot, "entry_fields")
    hits = db.search(point(0), k=9, where={"a": "ab"})
    assert len(hits) == len({row for _, row in decodings}) == 2


def test_nested_and_shadowed_fields(vector_db):
    vector_db.add(point(0), "a", meta={"site": {"room": 3}, "id": "patient"})
    vector_db.add(point(0), "b")
    assert ids(vector_db.entries({"site.room": 3})) == ids(vector_db.entries({"meta.id": "patient"})) == ["a"]


def test_a_misspelt_field_warns(db_and_fields):
    with pytest.warns(motiondb.MotionDBWarning, match="'subjcet'"):
        db_and_fields[0].search(point(0), where={"subjcet": {"$ne": "s01"}})


@pytest.mark.parametrize(
    "where",
    [
        "a=1",
        {"a": {"$like": 1}},
        {"$not": {}},
        {"$or": []},
        {"a": {"$in": "ab"}},
        {"a": {"$lt": None}},
        {"a": {}},
        {1: 2},
    ],
)
def test_bad_filters(db_and_fields, where):
    with pytest.raises(InputError):
        db_and_fields[0].search(point(0), where=where)
