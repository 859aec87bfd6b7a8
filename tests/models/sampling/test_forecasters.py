from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import torch

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.sampling.forecasters import kalman
from gridmorrow.models.sampling.forecasters.gaussian_process import LoadProcesses
from gridmorrow.models.sampling.forecasters.gru import OnlineGru, train_network
from gridmorrow.models.sampling.forecasters.plain import forecast_plainly
from gridmorrow.models.sampling.intervals import track_reach_kw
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
    points = torch.tensor(processes.standardise(online.readings).swapaxes(0, 1))
    standard = processes.build().eval()(points).mean.detach().numpy().T
    mean_kw = processes.load_mean_kw + processes.load_scale_kw * standard
    assert np.array([processes.mean_kw(row) for row in online.readings]) == pytest.approx(mean_kw)
    assert np.abs(mean_kw - online.load_kw)[:, 0].mean() < 0.1 * online.load_kw[:, 0].std()


def test_refitted_processes_follow_loads_that_the_angles_no_longer_imply():
    data, errors_kw = meter_data(24), []
    data.load_kw[168:, 0] += 50
    for days in (None, 2):
        study = PolicyRuns(data, SETTINGS.model_copy(update={"gp_refit_days": days}), seed=0)
        errors_kw.append(study.run("unlimited", "gru_gp", 1).hours["mae"][-168:].mean())
    assert errors_kw[1] < 0.4 * errors_kw[0]


def test_on_a_large_feeder_each_process_sees_only_its_nearest_buses():
    places = np.arange(1, 7)
    hops = np.abs(places[:, None] - [*places, 0]).astype(float)
    data = replace(meter_data(4, [10] * 6), hops=hops)
    processes = LoadProcesses.fit(data, SETTINGS.model_copy(update={"gp_neighbours": 2}), seed=0)
    assert processes.neighbours[[0, 3]].tolist() == [[1, 6], [2, 4]]


@pytest.mark.parametrize("noise_deg", [0, 0.05])
def test_the_filter_equals_the_textbook_one(monkeypatch, noise_deg):
    for rate in ("_SHOCK_RATE", "_DYNAMICS_RATE"):
        monkeypatch.setattr(kalman, rate, 0.0)
    _, online = trained()
    settings = SamplingSettings(angle_noise_deg=noise_deg)
    forecaster = kalman.KalmanForecaster.fit(meter_data().part(0, 168), settings)
    hours, rng = online.calendar(), np.random.default_rng(0)
    mean, covariance = np.zeros(16), np.zeros((16, 16))
    covariance[:4, :4] = forecaster.shock_covariance(0)
    for row in range(8):
        is_read = rng.random(4) < 0.5
        surprise_deg = np.where(is_read, rng.normal(0, 0.1, 4), np.nan)
        observed = np.pad(forecaster.reading_map.to_readings[is_read], [(0, 0), (0, 12)])
        readings = observed @ covariance @ observed.T + noise_deg**2 * np.eye(is_read.sum())
        gain = covariance @ observed.T @ np.linalg.inv(readings)
        move = np.eye(16, k=-4)
        move[:4, :8] = np.hstack([np.diag(terms) for terms in forecaster.ar_terms[row + 1]])
        mean = move @ (mean + gain @ surprise_deg[is_read])
        covariance = move @ (covariance - gain @ observed @ covariance) @ move.T
        covariance[:4, :4] += forecaster.shock_covariance(row + 1)

        forecaster.advance(forecaster.readings + surprise_deg, hours[row], hours[row + 1])
        assert forecaster.deviations.ravel() == pytest.approx(mean, abs=1e-5)
        assert forecaster.covariance == pytest.approx(covariance[:8], abs=1e-6)


def test_customers_who_part_after_training_in_step_do_not_blow_up_the_map():
    data = meter_data()
    data.load_kw[:168, 1] = 0.4 * data.load_kw[:168, 0]
    linear_deg = -0.01 * data.load_kw @ (np.minimum.outer(np.arange(4), np.arange(4)) + 1)
    data = replace(data, readings=linear_deg - 0.01 * linear_deg**2)
    result = PolicyRuns(data, SETTINGS, seed=0).run("even", "kalman", 2 / 3)
    assert result.hours["mae"].mean() < 8


def test_the_filter_nears_the_least_possible_error_with_honest_intervals():
    study = PolicyRuns(meter_data(50), SamplingSettings(), seed=0)
    unlimited, even = (study.run(policy, "kalman", 1 / 3) for policy in ("unlimited", "even"))
    least_mae_kw = 0.03 * np.sqrt(2 / np.pi) * np.mean([100, 40, 10, 5])
    assert least_mae_kw < unlimited.hours["mae"].mean() < 1.25 * least_mae_kw
    assert even.hours["mae"].mean() > unlimited.hours["mae"].mean()
    assert [unlimited.coverage_90_pct, even.coverage_90_pct] == pytest.approx([90, 90], abs=6)


def test_noise_does_not_shrink_the_map_or_the_intervals():
    noisy = SamplingSettings(offline_days=14, angle_noise_deg=0.1)
    data = meter_data(24).as_read(noisy, seed=0)
    assert (data.readings - meter_data(24).readings).std() == pytest.approx(0.1, rel=0.05)
    study = PolicyRuns(data, noisy, seed=0)
    found = study.fit("kalman").forecaster.reading_map
    deg_per_kw = found.to_readings / found.load_scale_kw
    assert deg_per_kw[:, 0] == pytest.approx(-0.01, abs=0.002)
    assert study.run("even", "kalman", 2 / 3).coverage_90_pct == pytest.approx(90, abs=3)


@pytest.mark.parametrize("true_over_stated", [0.1, 1, 10])
def test_intervals_come_to_hold_whatever_the_stated_variance(true_over_stated):
    error_kw = true_over_stated * np.random.default_rng(0).standard_t(3, (2000, 3))
    reach_kw = track_reach_kw(error_kw, np.ones_like(error_kw))
    assert (np.abs(error_kw) <= reach_kw)[500:].mean() == pytest.approx(0.9, abs=0.01)
    error_kw[1000:] = 0
    assert np.array_equal(track_reach_kw(error_kw, np.ones_like(error_kw))[:1001], reach_kw[:1001])


def test_the_plain_forecasts_by_hand():
    data = meter_data(8, [1], first_day=date(2021, 6, 1)).read_in_kw()
    data.load_kw[:, 0] = np.arange(193) % 24
    offline, online = data.split(7, 1)
    online.load_kw[:] += 100
    reads = np.arange(24)[:, None] == 2
    last_kw, profile_kw = (
        forecast_plainly(name, offline, online, reads)[0][:5, 0]
        for name in ("last_read", "profile")
    )
    assert last_kw.tolist() == [23, 23, 23, 102, 102]
    # No deviation lasted in the offline days, so only the level's twentieth of this one stays.
    assert profile_kw.tolist() == [0, 1, 2, 8, 9]
