"""Filters on numbers and dates as people write them."""

import datetime

import pytest

from motiondb import MotionDBWarning
from motiondb.errors import InputError
from motiondb.present.options import parse_filter
from tests.support.motions import ids, point

pytestmark = pytest.mark.filterwarnings("error::motiondb.MotionDBWarning")


@pytest.fixture
def column(vector_db):
    """Stores the values of a field, and gives a function from a typed filter to the values that pass."""

    def store(field, *values):
        with vector_db.batch():
            for number, value in enumerate(values):
                vector_db.add(point(number, samples=number + 1), f"m{number}", meta={field: value})
        return lambda test: [entry.meta[field] for entry in vector_db.entries(parse_filter(test))]

    return store


def test_decimal_commas(column):
    passing = column("mass (kg)", "72,5", "100,5", "72", "5", "1.250", "99")
    assert passing("mass (kg)>100") == passing("Mass (KG)>99,5") == ["100,5", "1.250"]
    assert passing("mass (kg)=72,5") == passing("mass (kg)=72.5") == ["72,5"]
    assert passing("mass (kg)>=1.200") == passing("mass (kg)=1250") == ["1.250"]
    assert passing("mass (kg)=72, 5") == ["72", "5"]


def test_a_typed_comma_is_a_list_unless_the_field_has_that_number(column):
    passing = column("speed", "1", "2", 3, 4, 3.4, "1.250")
    assert passing("speed=1,2") == ["1", "2"] and passing("speed=3,4") == [3.4]
    assert passing("speed<1,3") == passing("speed<=1.250") == ["1", "1.250"]


def test_dates_compare_as_dates(column, vector_db):
    passing = column(
        "visit date", "31.05.2015", "01.06.2015", "2015-06-01 09:30", "02.01.2016", "07/25/2015", "06/02/2015"
    )
    assert passing("visit date<01.06.2015") == ["31.05.2015"]
    assert passing("visit date=1 June 2015") == ["01.06.2015", "2015-06-01 09:30"]
    assert (
        passing("visit date>2015-06-01")
        == passing("visit date>06/01/2015")
        == ["02.01.2016", "07/25/2015", "06/02/2015"]
    )
    assert ids(vector_db.entries({"visit date": {"$gte": datetime.date(2016, 1, 1)}})) == ["m3"]


def test_text_that_only_begins_with_a_date_compares_as_text(column):
    assert column("session", "2015-05-30_a", "2015-06-02_b")("session>=2015-06-01") == ["2015-06-02_b"]


@pytest.mark.parametrize(
    ("values", "unclear", "message", "clear"),
    [
        (["1,250", "2,500"], "x>100", "'1,250' is ambiguous: it may be 1250 or 1.25", "x>1"),
        (["01/06/2015"], "x>2015-03-01", "2015-06-01 or 2015-01-06. As none of its values", "x>2014-12-31"),
        (["13/01/2015", "01/13/2015", "01/06/2015"], "x>2015-03-01", "both ways", "x>2014-12-31"),
        (["2015-03-01"], "x>01/06/2015", "The filter's '01/06/2015'", "x>01/02/2015"),
        ([500], "x>1,250", "The filter's '1,250'", "x>1,25"),
    ],
)
def test_what_is_ambiguous_is_refused_where_it_matters(column, values, unclear, message, clear):
    passing = column("x", *values)
    with pytest.raises(InputError, match=message):
        passing(unclear)
    assert passing(clear) == values


def test_values_that_cannot_be_compared_are_named(column):
    with pytest.warns(MotionDBWarning, match="not numbers.*'about 72'"):
        assert column("mass", "about 72", "80", "unknown")("mass>60") == ["80"]


def test_numbers_with_units_compare_if_the_unit_is_one(column, vector_db):
    passing = column("mass （kg）", "72,5 kg", "101kg", "90")
    assert passing("mass (kg)>80") == passing("mass (kg)>80 kg") == ["101kg", "90"]
    assert passing("mass (kg)=101, 90") == ["90"]
    vector_db.update("m2", meta={"mass （kg）": "200 lb"})
    with pytest.raises(InputError, match="units differ: kg, lb"):
        passing("mass (kg)>80")


def test_a_filter_that_passes_nothing_says_so_each_time(column, vector_db):
    column("subject", "s1", "s2")
    for _ in range(2):
        with pytest.warns(MotionDBWarning, match="No stored motion passes.*s1, s2"):
            assert vector_db.search(point(0), where={"subject": "S1"}) == []


def test_the_case_of_a_field_does_not_matter(vector_db):
    for id, meta in {
        "a": {"Subject": 1},
        "b": {"subject": 1},
        "c": {"subject": 2, "Subject": 1, "bodyMass": 3},
    }.items():
        vector_db.add(point(0), id, label=id, meta=meta)
    assert ids(vector_db.entries({"subject": 1})) == ["a", "b"] and len(vector_db.entries({"Subject": 1})) == 3
    assert ids(vector_db.entries({"BODYmass": 3})) == ids(vector_db.entries({"LABEL": "c"})) == ["c"]


def test_contains(column, vector_db):
    passing = column("notes", "Left knee pain", "ankle", ["knee", 3], ["kneecap", True], 13)
    assert passing("notes~KNEE P") == ["Left knee pain"] and passing("notes~3") == [["knee", 3]]
    assert ids(vector_db.entries({"notes": {"$contains": "knee"}})) == ["m0", "m2"]
    assert ids(vector_db.entries({"id": {"$contains": "4"}})) == ["m4"]


def test_duration(column, vector_db):
    passing = column("n", 1, 2, 3)
    assert passing("duration>1,5") == passing("'Duration!=1'") == [2, 3]
    vector_db.update("m0", meta={"duration": "9"})
    assert passing("duration>5") == [1]
