from types import SimpleNamespace

import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.customers import simulate_customers
from gridmorrow.models.demand_response.model_selection import (
    Errors,
    choose_champion,
    choose_orders,
    fit_candidate,
)
from gridmorrow.models.demand_response.trained_model import ResponseModel
from support.demand_response import load_profile, settings_with, simulation, trained


def scores(name, history=None, steps=20):
    history = history or simulation().history
    return fit_candidate(name, history, settings_with(training_steps=steps)).scores


@pytest.mark.parametrize(
    ("form", "curve"),
    [
        ("linear", lambda p: 900 - 8000 * p),
        ("exponential", lambda p: 900 * np.exp(-20 * p)),
        ("logarithmic", lambda p: 100 - 150 * np.log(p)),
        ("power", lambda p: 90 * p**-0.6),
    ],
)
def test_a_static_function_recovers_its_own_curve(form, curve):
    history = simulation().history
    exact = history.with_values(history.price, curve(history.price))
    assert scores(f"static_{form}", exact)["test_mape_pct"] < 1e-4


def test_static_functions_bear_negative_prices():
    history = simulation().history
    negative = history.with_values(history.price - 0.025, history.consumption)
    assert scores("static_power", negative)["test_mape_pct"] < 20


def test_the_rollout_of_an_exact_linear_system_is_exact():
    history = simulation().history
    price, consumption = history.price, np.full(len(history.price), 500.0)
    for t in range(1, len(price)):
        consumption[t] = 150 + 0.8 * consumption[t - 1] - 3000 * price[t] + 1500 * price[t - 1]
    exact = history.with_values(price, consumption)
    assert scores("linear_1", exact)["test_rollout_mape_pct"] < 1e-6
    assert scores("linear_0", exact)["test_rollout_mape_pct"] > 1


def test_memory_and_the_calendar_lower_the_error():
    none, some, ours = (scores(n)["test_mape_pct"] for n in ("linear_0", "linear_3", "calendar"))
    assert none > 3 * some > 3 * ours


@pytest.mark.parametrize("name", ["fnn_2", "rnn", "lstm"])
def test_networks_learn(name):
    assert scores(name, steps=250)["test_mape_pct"] < scores("linear_0")["test_mape_pct"] / 2.5


@pytest.mark.parametrize("name", ["calendar", "lstm"])
def test_test_days_reach_neither_the_fit_nor_the_validation(name):
    history = simulation().history
    consumption = history.consumption.copy()
    consumption[history.split().test] *= 2
    usual, changed = scores(name), scores(name, history.with_values(history.price, consumption))
    moved = {key for key in usual if usual[key] != changed[key] and key != "seconds"}
    assert {key.split("_")[0] for key in moved} == {"test"}


def test_a_rollout_sees_no_consumption_after_its_start():
    history, starts, prices = simulation().history, np.array([1000]), np.full((1, 24), 0.03)
    blanked = history.with_values(history.price, np.r_[history.consumption[:1000], np.zeros(727)])
    roll_out = trained().predictor.roll_out
    assert (roll_out(history, starts, prices) == roll_out(blanked, starts, prices)).all()


def test_gaps_are_bridged():
    history = simulation().history
    consumption = history.consumption.copy()
    consumption[300:400] = consumption[::97] = np.nan
    assert scores("calendar", history.with_values(history.price, consumption))["test_mape_pct"] < 3


def test_too_short_a_history_is_refused():
    with pytest.raises(InputError, match="needs 28 days"):
        simulate_customers(load_profile(20), Settings()).history.split()


def test_errors_skip_unknown_and_zero_consumption():
    errors = Errors(np.array([110.0, 70, 5, 5]), np.array([100.0, 100, 0, np.nan]))
    assert errors.scores("x") == pytest.approx({"x_mape_pct": 20, "x_sdape_pct": 10})


def test_validation_days_choose_the_order_and_the_champion():
    candidates = [
        SimpleNamespace(
            name=f"linear_{order}",
            scores={
                "validation_mape_pct": error,
                "validation_rollout_mape_pct": error,
                "test_mape_pct": order,
            },
        )
        for order, error in enumerate([16, 6, 4.05, 4.0])
    ]
    assert choose_orders(candidates) == {"linear": 2}
    assert choose_champion(candidates).name == "linear_3"


@pytest.mark.parametrize("name", ["static_power", "linear_2", "fnn_1", "rnn", "lstm", "calendar"])
def test_a_stored_model_predicts_the_same(name):
    model, contexts = trained(name), simulation().history.contexts(np.arange(500, 510))
    loaded = ResponseModel.load(model.dump())
    assert loaded.card == model.card
    assert (loaded.predictor.predict(contexts) == model.predictor.predict(contexts)).all()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"model.json": b'{"format_version": 2}'}, "format 2"),
        ({"weights.safetensors": b""}, "damaged"),
    ],
)
def test_a_model_that_cannot_be_read_says_so(files, message):
    with pytest.raises(InputError, match=message):
        ResponseModel.load(trained().dump() | files)
