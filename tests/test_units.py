"""The tables of units."""

import math

import pytest

from motiondb import units

TABLES = {name: table for name, table in vars(units).items() if isinstance(table, dict) and name.isupper()}


@pytest.mark.parametrize("name", TABLES)
def test_every_spelling_is_in_normal_form(name):
    assert [units.normalise_unit(spelling) for spelling in TABLES[name]] == list(TABLES[name])


def test_no_spelling_stands_for_two_quantities():
    spellings = [spelling for table in TABLES.values() for spelling in table]
    assert len(spellings) == len(set(spellings))


@pytest.mark.parametrize("unit", ["µV", "μV", "uV", " UV ", "ｕＶ"])
def test_micro_is_known_however_it_is_typed(unit):
    assert units.VOLTS[units.normalise_unit(unit)] == 1e-6


@pytest.mark.parametrize(
    ("unit", "metres", "symbol"),
    [
        ("MM", 0.001, "mm"),
        ("Centimeters", 0.01, "cm"),
        ("metre", 1, "m"),
        ("dm", 0.1, None),
        ("inches", 0.0254, None),
        ("ft", 12 * 0.0254, None),
        ("px", None, None),
        (None, None, None),
    ],
)
def test_lengths(unit, metres, symbol):
    assert units.length_in_metres(unit) == pytest.approx(metres)
    assert units.metric_symbol(unit) == symbol


def test_the_factors_behind_stored_signatures_do_not_change():
    volts = {"v": 1, "volt": 1, "volts": 1, "mv": 1e-3, "millivolts": 1e-3, "uv": 1e-6, "microvolts": 1e-6}
    assert volts == units.VOLTS
    assert [units.METRES[unit] for unit in ("m", "cm", "mm")] == [1, 1e-2, 1e-3]
    assert [units.RADIANS[unit] for unit in ("rad", "deg", "°")] == [1, math.pi / 180, math.pi / 180]
