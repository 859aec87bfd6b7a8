"""A tariff of three levels, on invented customers whose answer is known, and on London's trial."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.history import History
from gridmorrow.models.demand_response.levels import response_by_level
from gridmorrow.tasks.demand_response.files import read_history

SETTINGS = Settings(timezone="UTC")


def trial(seed, has_temperature=True):
    """Dear for three cold hours on some days: 10 % less then, 4 % more before, none after."""
    random, blank = (
        np.random.default_rng(seed),
        History.blank(date(2023, 1, 2), date(2023, 5, 21), SETTINGS),
    )
    hours, starts = np.arange(24), random.integers(4, 18, (140, 1))
    is_event = random.random((140, 1)) < 0.3
    is_dear, is_before = ((is_event & (abs(hours - starts - n) <= 1)).ravel() for n in (1, -2))
    degrees = random.normal(8, 2, 140 * 24) - 4 * is_dear
    noise = random.normal(0, 0.03, (140, 24)) + random.normal(0, 0.1, (140, 1))
    kw = np.exp((noise + np.sin(hours / 4)).ravel() - 0.02 * degrees)
    kw *= np.where(is_dear, 0.9, np.where(is_before, 1.04, 1))
    history = blank.with_values(np.where(is_dear, 0.6, 0.1), kw)
    return replace(history, temperature_c=degrees if has_temperature else None)


def test_the_known_answer_lies_in_nearly_every_interval():
    held = []
    for seed in range(20):
        usual, dear = response_by_level(trial(seed))
        assert (usual.price, usual.during.change_pct, dear.price) == (0.1, 0, 0.6)
        assert dear.during.upper_pct - dear.during.lower_pct < 2
        truths = ((dear.during, -10), (dear.before, 4), (dear.after, 0))
        held += [found.lower_pct < pct < found.upper_pct for found, pct in truths]
    assert np.mean(held) >= 0.9


def test_without_the_temperature_cold_hours_hide_the_answer():
    assert response_by_level(trial(0, has_temperature=False))[1].during.change_pct > -4


def test_prices_that_are_no_few_levels_have_none():
    history = trial(0)
    prices = np.random.default_rng(0).uniform(size=len(history.price))
    assert response_by_level(replace(history, price=prices)) is None


def test_london_s_homes_answer_as_an_independent_estimate_says(real_data):
    path, options = real_data / "meters/london_dtou/dtou_2013.csv.gz", ReadOptions()
    table, _ = read_history([path], options, "all_homes")
    history = History.from_table(table, Settings(timezone="Europe/London"))
    low, _, high = response_by_level(history)
    assert [low.during.change_pct, high.during.change_pct] == pytest.approx([6.2, -5.3], abs=1.5)
    placebo = response_by_level(replace(history, price=np.roll(history.price, 3 * 168)))
    assert all(each.during.lower_pct <= 0 <= each.during.upper_pct for each in placebo)
