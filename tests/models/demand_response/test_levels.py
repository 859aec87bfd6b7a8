"""A tariff of three levels, on invented customers whose answer is known, and on London's trial."""

from dataclasses import replace

import numpy as np
import pytest

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.history import History
from gridmorrow.models.demand_response.levels import response_by_level
from gridmorrow.tasks.demand_response.files import read_history
from support.demand_response import event_trial


def test_the_known_answer_lies_in_nearly_every_interval():
    held = []
    for seed in range(20):
        usual, dear = response_by_level(event_trial(seed))
        assert (usual.price, usual.during.change_pct, dear.price) == (0.1, 0, 0.6)
        assert dear.during.upper_pct - dear.during.lower_pct < 2
        truths = ((dear.during, -10), (dear.before, 4), (dear.after, 0))
        held += [found.lower_pct < pct < found.upper_pct for found, pct in truths]
    assert np.mean(held) >= 0.9


def test_without_the_temperature_cold_hours_hide_the_answer():
    assert response_by_level(event_trial(0, has_temperature=False))[1].during.change_pct > -4


def test_prices_that_are_no_few_levels_have_none():
    history = event_trial(0)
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
