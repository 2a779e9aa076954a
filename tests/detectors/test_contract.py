"""What every registered method promises, with its default settings."""

import json

import pytest

import tsad
from tests.series import wave
from tsad.detectors.registry import describe

pytestmark = pytest.mark.parametrize("method", tsad.methods())


def test_it_keeps_the_contract(method):
    tsad.check_detector(method)


def test_it_describes_itself_and_refuses_misuse(method):
    about = json.loads(json.dumps(describe(method)))
    assert about["summary"] and all(entry["help"] for entry in about["parameters"].values())
    assert tsad.create(method).name == method
    with pytest.raises(tsad.InputError, match="not fitted"):
        tsad.create(method).score(wave(100))
    with pytest.raises(tsad.InputError, match="at least 16"):
        tsad.create(method).fit(wave(5))
