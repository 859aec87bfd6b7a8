from dataclasses import replace

import numpy as np
import pytest
import torch

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.sampling import kalman
from gridmorrow.models.sampling.gaussian_process import LoadProcesses
from gridmorrow.models.sampling.gru import OnlineGru, train_network
from gridmorrow.models.sampling.policy_runs import PolicyRuns
from support.meters import SETTINGS, meter_data, trained


def test_the_hand_written_gru_step_equals_autograd():
    angles = np.random.default_rng(0).normal(size=(60, 3))
    network = train_network(angles, units=4, steps=3, seed=0).double()
    gru = OnlineGru.from_network(network, angles[0])
    gru.last_hidden[:-1] = hidden = np.array([0.3, -0.2, 0.5, 0.1])
    gradients, predicted = gru.differentiate(np.array([1.0, np.nan, -1.0]))

    network.zero_grad()
    expected = network(torch.tensor(angles[:1]), torch.tensor(hidden[None]))[0]
    (((expected[0] - 1) ** 2 + (expected[2] + 1) ** 2) / 2).backward()
    assert predicted == pytest.approx(expected.detach().numpy())
    by_name = {name: weights.grad.numpy() for name, weights in network.named_parameters()}
    for found, name in zip(gradients, ("gru.{}_ih_l0", "gru.{}_hh_l0", "readout.{}"), strict=True):
        parts = [by_name[name.format(part)] for part in ("weight", "bias")]
        assert found == pytest.approx(np.column_stack(parts))


def test_the_gru_learns_a_daily_cycle():
    angles = np.sin(2 * np.pi * np.arange(120) / 24)[:, None]
    gru, errors = OnlineGru.from_network(train_network(angles, 5, 60, seed=0), angles[0]), []
    for actual in angles[1:]:
        errors.append(gru.predict() - actual)
        gru.advance(actual)
    assert np.abs(errors[24:]).mean() < 0.4 * np.abs(np.diff(angles, axis=0)).mean()


def test_the_processes_learn_loads_and_their_quick_mean_equals_gpytorchs():
    offline, online = meter_data().split(7)
    processes = LoadProcesses.fit(offline, SamplingSettings(gp_hours=60, gp_steps=15), seed=0)
    mean_kw, variance_kw2 = processes.posterior(online.angle_deg)
    assert np.array([processes.mean_kw(row) for row in online.angle_deg]) == pytest.approx(mean_kw)
    assert np.abs(mean_kw - online.load_kw)[:, 0].mean() < 0.1 * online.load_kw[:, 0].std()
    assert (processes.posterior(online.angle_deg * 3)[1] > variance_kw2).all()


def test_on_a_large_feeder_each_process_sees_only_its_nearest_buses():
    places = np.arange(1, 7)
    hops = np.abs(places[:, None] - [*places, 0]).astype(float)
    data = replace(meter_data(4, [10] * 6), hops=hops)
    processes = LoadProcesses.fit(data, SETTINGS.model_copy(update={"gp_neighbours": 2}), seed=0)
    assert processes.neighbours[[0, 3]].tolist() == [[1, 6], [2, 4]]


def test_the_filter_equals_the_textbook_one(monkeypatch):
    for rate in ("_SHOCK_RATE", "_DYNAMICS_RATE"):
        monkeypatch.setattr(kalman, rate, 0.0)
    _, online = trained()
    forecaster = kalman.KalmanForecaster.fit(meter_data().part(0, 168))
    hours, rng = online.calendar(), np.random.default_rng(0)
    mean, covariance = np.zeros(16), np.zeros((16, 16))
    covariance[:4, :4] = forecaster.shock_covariance(0)
    for row in range(8):
        is_read = rng.random(4) < 0.5
        surprise_deg = np.where(is_read, rng.normal(0, 0.1, 4), np.nan)
        observed = np.pad(forecaster.angle_map.to_angles[is_read], [(0, 0), (0, 12)])
        gain = covariance @ observed.T @ np.linalg.inv(observed @ covariance @ observed.T)
        move = np.eye(16, k=-4)
        move[:4, :8] = np.hstack([np.diag(terms) for terms in forecaster.ar_terms[row + 1]])
        mean = move @ (mean + gain @ surprise_deg[is_read])
        covariance = move @ (covariance - gain @ observed @ covariance) @ move.T
        covariance[:4, :4] += forecaster.shock_covariance(row + 1)

        forecaster.advance(forecaster.angle_deg + surprise_deg, hours[row], hours[row + 1])
        assert forecaster.deviations.ravel() == pytest.approx(mean, abs=1e-5)
        assert forecaster.covariance == pytest.approx(covariance[:8], abs=1e-6)


def test_customers_who_part_after_training_in_step_do_not_blow_up_the_map():
    data = meter_data()
    data.load_kw[:168, 1] = 0.4 * data.load_kw[:168, 0]
    linear_deg = -0.01 * data.load_kw @ (np.minimum.outer(np.arange(4), np.arange(4)) + 1)
    data = replace(data, angle_deg=linear_deg - 0.01 * linear_deg**2)
    result = PolicyRuns(data, SETTINGS, seed=0).run("even", "kalman", 2 / 3)
    assert result.hours["mae"].mean() < 8


def test_the_filter_nears_the_least_possible_error_with_honest_intervals():
    study = PolicyRuns(meter_data(50), SamplingSettings(), seed=0)
    unlimited, even = (study.run(policy, "kalman", 1 / 3) for policy in ("unlimited", "even"))
    least_mae_kw = 0.03 * np.sqrt(2 / np.pi) * np.mean([100, 40, 10, 5])
    assert least_mae_kw < unlimited.hours["mae"].mean() < 1.25 * least_mae_kw
    assert even.hours["mae"].mean() > unlimited.hours["mae"].mean()
    assert [unlimited.coverage_90_pct, even.coverage_90_pct] == pytest.approx([90, 90], abs=6)
