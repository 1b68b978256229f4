"""Tuning a setting again changes no forecast of a stored model."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.settings import all_settings
from benchmarks.tuning import read_change
from tests.upgrades.retuned import scaled

FACTORS = (0.5, 2.0)  # both ways, since a threshold may matter on one side only


def retuned(*arguments):
    command = [sys.executable, "-m", "tests.upgrades.retuned", *map(str, arguments)]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


@pytest.mark.parametrize("factor", FACTORS)
def test_stored_models_forecast_the_same_with_every_setting_changed(factor):
    differences = retuned(factor)
    assert {"0.1.0 database: auto", "0.2.0 database: auto", "0.2.0: auto price"} <= set(differences)
    assert {label: lines for label, lines in differences.items() if lines} == {}


def test_a_model_that_reads_a_setting_is_caught():
    differences = retuned(2.0, "--leak")
    assert differences["0.1.0 database: naive"]
    assert differences["0.2.0: forest of naive, 1 known"]


@pytest.mark.parametrize("factor", FACTORS)
def test_every_setting_is_changed(factor):
    settings = all_settings()
    assert "RIDGE.small_error_share" in settings
    assert [name for name, one in settings.items() if scaled(one.value, factor) == one.value] == []


def test_every_setting_says_what_it_means():
    assert [name for name, setting in all_settings().items() if not setting.meaning] == []


def test_the_tuning_command_reads_a_change():
    assert read_change("RIDGE.small_error_share=1") == ("RIDGE.small_error_share", 1)


@pytest.mark.parametrize(
    "text", ["RIDGE.small=1", "RIDGE.reweighting_passes=1.5", "RIDGE.reweighting_passes="]
)
def test_the_tuning_command_refuses_an_unknown_setting_or_a_value_of_another_type(text):
    with pytest.raises(ValueError, match="RIDGE"):
        read_change(text)
