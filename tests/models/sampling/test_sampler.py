"""What must hold for every policy on every forecaster."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridmorrow.models.sampling.mdp import count_daily_reads
from gridmorrow.models.sampling.policies.policy import UnlimitedPolicy
from gridmorrow.models.sampling.read_list import NightlySampler
from gridmorrow.models.sampling.storage import dump_sampler, load_sampler
from gridmorrow.models.sampling.training import Trainer
from support.meters import AUTUMN, BUDGETED, SETTINGS, SPRING, meter_data, trained

PAIRS = [(policy, "kalman") for policy in BUDGETED] + [
    (p, "gru_gp") for p in ("even", "ftl", "rl_paper")
]


def reads_by_day(reads, data):
    days = np.array([hour.day for hour in data.calendar()[:-1]])
    return [int(reads[days == day].sum()) for day in np.unique(days)]


@pytest.mark.parametrize("policy", BUDGETED)
@pytest.mark.parametrize("first_day", [SPRING, AUTUMN], ids=["23-hour-day", "25-hour-day"])
@settings(max_examples=4)
@given(budget=st.floats(0.001, 1))
def test_no_policy_passes_the_budget(policy, first_day, budget):
    trainer, online = trained("kalman", first_day)
    reads = trainer.start(policy, budget)[0].run(online).reads
    assert max(reads_by_day(reads, online)) <= budget * 24 * 4 + 1e-6


@pytest.mark.parametrize("policy", ["even", "proportional", "ip", "ftl", "rl", "variance"])
@pytest.mark.parametrize("first_day", [SPRING, AUTUMN], ids=["23-hour-day", "25-hour-day"])
def test_paced_policies_spend_the_budget_of_each_local_day(policy, first_day):
    trainer, online = trained("kalman", first_day)
    used = reads_by_day(trainer.start(policy, 1 / 3)[0].run(online).reads, online)
    # A meter that `ip` reads 24 times has only 23 hours in spring.
    assert used == [32, 31 if (policy, first_day) == ("ip", SPRING) else 32, 32]


def test_a_short_budget_is_shared_by_lot_and_not_by_bus_number():
    trainer, online = trained()
    counts = np.zeros(4)
    for seed in range(200):
        sampler = replace(trainer.start("even", 1 / 96)[0], policy=UnlimitedPolicy(), seed=seed)
        counts += sampler.run(online.part(0, 2)).reads.sum(axis=0)
    assert counts.sum() == 200
    assert counts == pytest.approx(50, abs=18)


@pytest.mark.parametrize(("policy", "forecaster"), PAIRS)
def test_unread_angles_change_nothing_and_read_ones_do(policy, forecaster):
    trainer, online = trained(forecaster)

    def run(angle_deg):
        return trainer.start(policy, 0.5)[0].run(replace(online, readings=angle_deg))

    trace = run(online.readings)
    other = run(np.where(trace.reads, online.readings, 77.0))
    assert 0 < trace.reads.mean() < 1
    for name, values in vars(trace).items():
        assert np.array_equal(values, getattr(other, name), equal_nan=True), name
    assert not np.allclose(run(online.readings + 0.1 * trace.reads).load_kw, trace.load_kw)


@pytest.mark.parametrize("policy", BUDGETED)
def test_a_load_that_was_not_read_in_kw_is_no_reward_either(policy):
    trainer, online = trained(reads="kw")
    trace = trainer.start(policy, 0.4)[0].run(online)
    other_kw = np.where(trace.reads, online.load_kw, 777.0)
    other = trainer.start(policy, 0.4)[0].run(replace(online, readings=other_kw, load_kw=other_kw))
    assert np.array_equal(trace.reads, other.reads)
    assert np.array_equal(trace.load_kw, other.load_kw)


@pytest.mark.parametrize("forecaster", ["kalman", "gru_gp"])
def test_forecasts_see_no_later_load_or_angle(forecaster):
    trainer, online = trained(forecaster)
    changed = replace(online, load_kw=online.load_kw.copy(), readings=online.readings.copy())
    changed.readings[30:] += 1
    changed.load_kw[30 * (forecaster == "gru_gp") :] *= 2  # the filter sees none at all
    before, after = (trainer.start("even", 0.5)[0].run(data).load_kw for data in (online, changed))
    assert np.array_equal(before[:31], after[:31])
    assert not np.array_equal(before[31], after[31])


@pytest.mark.parametrize(("policy", "forecaster"), PAIRS)
def test_a_stored_and_continued_run_equals_one_that_never_stopped(policy, forecaster):
    trainer, online = trained(forecaster)
    whole = trainer.start(policy, 0.5)[0].run(online)
    sampler = trainer.start(policy, 0.5)[0]
    sampler.run(online.part(0, 22))
    rest = load_sampler(dump_sampler(NightlySampler(sampler, 0))).sampler.run(online.part(22))
    assert np.array_equal(rest.reads, whole.reads[22:])
    assert rest.load_kw == pytest.approx(whole.load_kw[22:], rel=1e-9)


def _with_twins(data):
    data.readings[:, 1] = data.readings[:, 0]
    return data


def _with_gaps(data):
    data.readings[[5, 6, 180, 181]] = data.load_kw[[5, 6, 180, 181]] = np.nan
    data.readings[190:, 2] = np.nan
    return data


@pytest.mark.parametrize("forecaster", ["kalman", "gru_gp"])
@pytest.mark.parametrize(
    "data",
    [
        pytest.param(meter_data(9, [50]), id="two-buses"),
        pytest.param(meter_data(9, [50, 0, 20]), id="idle-customer"),
        pytest.param(meter_data(9, [0, 0]), id="all-zero"),
        pytest.param(_with_twins(meter_data(9)), id="buses-joined-by-a-switch"),
        pytest.param(_with_gaps(meter_data(9)), id="gaps-and-a-dead-meter"),
    ],
)
def test_degenerate_data_give_finite_forecasts(data, forecaster):
    offline, online = data.split(SETTINGS.offline_days)
    trainer = Trainer(offline, forecaster, SETTINGS, seed=0)
    for policy in BUDGETED if forecaster == "kalman" else ["rl_paper"]:
        forecast_kw = trainer.start(policy, 0.5)[0].run(online).load_kw
        assert np.abs(forecast_kw).max() < 500, policy


@pytest.mark.parametrize(("budget", "meters"), [(2 / 3, 7), (0.667, 13), (0.667, 113)])
def test_two_thirds_are_the_papers_sixteen_reads_a_meter(budget, meters):
    assert count_daily_reads(budget, meters) == 16 * meters
