import pytest
from hypothesis import given
from hypothesis import strategies as st

from motiondb.formats.decimals import parse_rows

NUMBERS = st.from_regex(r"[-+]?([0-9]{1,7}\.?[0-9]{0,8}|\.[0-9]{1,14})", fullmatch=True)


@given(st.lists(st.lists(NUMBERS, min_size=3, max_size=3), min_size=1, max_size=4), st.sampled_from([",", "\t", None]))
def test_every_float_is_the_one_that_python_gives(rows, separator):
    parsed = parse_rows([(separator or "  ").join(row) for row in rows], separator)
    assert parsed.tolist() == [[float(cell) for cell in row] for row in rows]


@pytest.mark.parametrize("cell", ["1e-3", "0.1234567890123456789012", "123456789012345678901234", "-inf"])
def test_other_numbers_take_the_slow_way(cell):
    assert parse_rows([f"0.5,{cell}"], ",").tolist() == [[0.5, float(cell)]]


@pytest.mark.parametrize("line", ["1.2.3 4", "4 1.2.3", ".-5 1.0", ". 1", ".", "1.5-2 3"])
def test_what_is_no_number_is_not_made_one(line):
    with pytest.raises(ValueError, match="could not convert"):
        parse_rows([line], None)
