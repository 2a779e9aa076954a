import numpy as np
import pytest
from holidays import country_holidays, list_supported_countries

from tsad.core.clock import holiday_dates
from tsad.errors import InputError


def days(code):
    return set(np.datetime_as_string(holiday_dates(code, [2024])))


@pytest.mark.parametrize("code", ["GB", "gb", "UK", "GB-England", "gb-wls"])
def test_british_holidays_hold_easter_monday_and_the_one_in_august(code):
    assert {"2024-04-01", "2024-08-26"} < days(code) and len(days(code)) == 8


def test_a_region_keeps_its_own_holidays():
    assert "2024-08-05" in days("GB-SCT") and "2024-08-26" not in days("GB-SCT")
    assert "2024-08-08" in days("DE-Augsburg") - days("DE-BY")
    assert days("de-baden-württemberg") == days("DE-BW") > days("DE")


def test_every_region_whose_code_has_small_letters_is_known_in_any_case():
    listed = list_supported_countries(include_aliases=False).items()
    codes = [(land, part) for land, parts in listed for part in parts if part != part.upper()]
    assert codes
    for land, part in codes:
        known = set(map(str, country_holidays(land, part, 2024)))
        assert days(f"{land}-{part}") == days(f"{land}-{part}".upper()) == known


@pytest.mark.parametrize(
    ("code", "advice"), [("XX", "such as US"), ("", "such as US"), ("GB-Kent", "GB, GB-ENG, ")]
)
def test_an_unknown_place_is_refused_with_codes_that_are_known(code, advice):
    with pytest.raises(InputError, match=advice):
        holiday_dates(code, [2024])
