"""Parsing numbers and dates as people write them."""

import pytest

from motiondb.collection.filters import parsing

pytestmark = pytest.mark.filterwarnings("error::motiondb.MotionDBWarning")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("72,5", 72.5),
        ("−0,125", -0.125),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1.234.567", 1234567),
        ("1,23,456", 123456),
        ("1,5E+03", 1500),
        ("７２．５", 72.5),
        ("1,2,3", None),
        ("1 2", None),
        ("01.06.2015", None),
        ("-", None),
    ],
)
def test_numbers(text, number):
    assert list(parsing.parse_number(text).values()) == ([] if number is None else [number])


@pytest.mark.parametrize(
    "text",
    [
        "2015-06-13",
        "2015/6/13",
        "2015.06.13.",
        "20150613",
        "42168",
        "13.06.2015",
        "13. 6. 15",
        "13/06/2015",
        "6/13/15",
        "13-06-2015",
        "13-Jun-15",
        "13 June 2015",
        "June 13th, 2015",
        "Saturday, June 13, 2015",
        "13. Juni 2015",
        "13 de junio de 2015",
        "2015年6月13日",
        "2015-06-13T14:30:00Z",
        "2015-06-13 00:00:00",
        "13.06.2015 14:30",
        "6/13/2015 2:30:10 PM",
    ],
)
def test_dates(text):
    assert [date[:3] for date in parsing.parse_date(text).values()] == [(2015, 6, 13)]
