import pytest

from tsad.data.durations import read_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("250ms", 0.25), ("1h30m", 5400), ("90min", 5400), (" 2 Days ", 172_800), ("1.5w", 907_200)],
)
def test_durations_are_read(text, seconds):
    assert read_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "90", "3M", "-1h", "1 month", "2h later", "9" * 400 + "s"])
def test_other_text_is_no_duration(text):
    assert read_duration(text) is None
