"""The compiled parser of decimal numbers against Python's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import motiondb
from motiondb.formats.tables.decimal_parser import parse_rows

NUMBERS = st.from_regex(r"[-+]?([0-9]{1,7}\.?[0-9]{0,8}|\.[0-9]{1,14})([eE][-+]?0?[0-8])?", fullmatch=True)
SEPARATORS = st.sampled_from([",", "\t", None])


@given(st.lists(st.lists(NUMBERS, min_size=3, max_size=3), min_size=1, max_size=4), SEPARATORS)
def test_every_float_is_the_one_that_python_gives(rows, separator):
    parsed = parse_rows([f"{separator or ''} ".join(row) for row in rows], separator)
    assert parsed.tolist() == [[float(cell) for cell in row] for row in rows]


@given(st.lists(st.text("0123456789" * 3 + ".-+e ,\t\0é", max_size=12), min_size=1, max_size=3), SEPARATORS)
def test_any_text_gives_what_python_gives_or_nothing(lines, separator):
    if (parsed := parse_rows(lines, separator)) is not None:
        assert parsed.tolist() == [[float(cell) for cell in line.split(separator)] for line in lines]


@pytest.mark.parametrize("line", ["1.2.3 4", "4 1.2.3", ".-5 1.0", ". 1", "1.5-2 3", "1-2", "1e 2", "1 2 3", "1", ""])
def test_a_malformed_row_is_rejected(line):
    assert parse_rows(["10.0 20.0", line], None) is None


@pytest.mark.parametrize("cell", ["0.25", "1e-30", "0.1234567890123456789012", "9007199254740993", "nan"])
def test_a_long_table_gives_the_same_whichever_parser_takes_it(save, cell):
    data = motiondb.read(save("long.txt", "0.5 -0.125\n" * 3000 + f"0.5 {cell}\n"), kind="emg", rate=1000).emg.data
    np.testing.assert_array_equal(data, np.float32([[0.5, -0.125]] * 3000 + [[0.5, float(cell)]]))
