import numpy as np
import pytest

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.sampling.forecasters.kalman import KalmanForecaster
from gridmorrow.models.sampling.policies.integer_program import allot_reads
from gridmorrow.models.sampling.policies.leader import LeaderPolicy
from gridmorrow.models.sampling.policies.policy import Feedback, ProportionalPolicy
from gridmorrow.models.sampling.policies.variance import ErrorModel
from gridmorrow.models.sampling.policy_runs import PolicyRuns
from support.meters import meter_data, trained


def test_even_reads_each_meter_every_third_hour():
    study = PolicyRuns(meter_data(9, [5, 6, 7]), SamplingSettings(offline_days=7), seed=0)
    reads = study.fit("kalman").start("even", 1 / 3)[0].run(study.online.part(0, 24)).reads
    assert [set(np.diff(np.flatnonzero(column))) for column in reads.T] == [{3}] * 3


@pytest.mark.parametrize(
    ("budget", "reads"), [(32, [1, 24, 6, 1]), (96, [24] * 4), (3, [0, 3, 0, 0])]
)
def test_the_integer_program_by_hand(budget, reads):
    assert allot_reads(np.array([1.0, 4.0, 3.0, 2.0]), budget).tolist() == reads


def test_the_leader_learns_which_meter_gains_from_a_read():
    trainer, online = trained()
    mdp, policy, rng = trainer.start("ftl", 1 / 4)[0].mdp, LeaderPolicy(), np.random.default_rng(0)
    mdp.reading_error_sum = mdp.hours_seen * np.array([0.1, 0.1, 0.7, 0.1])
    hour, counts = online.calendar()[0], np.zeros(4)
    for _ in range(200):
        wanted = policy.decide(mdp, hour, rng)
        error_kw = np.where(wanted, 0, [1.0, 1.0, 7.0, 1.0])
        policy.learn(Feedback(mdp.state(), wanted, error_kw, np.zeros(4)))
        counts += wanted
    assert counts[2] > 130


def _predicted_errors(model, reads, hours):
    """The textbook covariance recursion from four hours before midnight."""
    covariance, errors = np.zeros((8, 8)), []
    for hour, is_read in zip(hours, reads, strict=True):
        move = np.eye(8, k=-4)
        move[:4] = np.hstack([np.diag(terms) for terms in model.ar_terms[hour]])
        covariance = move @ covariance @ move.T + np.pad(model.shocks[hour], (0, 4))
        errors.append(model.reading_map.load_scale_kw @ np.sqrt(covariance.diagonal()[:4]))
        seen = covariance[:, :4] @ model.reading_map.to_readings[is_read].T
        noise = np.diag(model.reading_map.noise_variance[is_read])
        readings = model.reading_map.to_readings[is_read] @ seen[:4] + noise
        covariance -= seen @ np.linalg.solve(readings, seen.T)
    return np.array(errors)


@pytest.mark.parametrize("noise_deg", [0, 0.05])
def test_a_reads_value_is_what_flipping_it_does_to_the_next_three_hours(noise_deg):
    settings = SamplingSettings(angle_noise_deg=noise_deg)
    kalman = KalmanForecaster.fit(meter_data().as_read(settings, 0), settings)
    model, hours = ErrorModel.of(kalman), np.arange(-4, 27) % 24
    plan = np.random.default_rng(0).random((24, 4)) < 0.5
    values, errors = model.value_reads(plan, 3), _predicted_errors(model, plan[hours], hours)
    for hour, meter in np.ndindex(24, 4):
        flipped = plan[hours]
        flipped[hour + 4, meter] ^= True
        change = (_predicted_errors(model, flipped, hours) / errors - 1)[hour + 5 : hour + 8]
        assert values[hour, meter] == pytest.approx(abs(change.sum()), rel=1e-4, abs=1e-8)


def test_variance_beats_even_where_customers_differ():
    study = PolicyRuns(meter_data(55, [100, 60, 5, 5, 5, 5]), SamplingSettings(), seed=0)
    even, ours, unlimited = (
        study.run(policy, "kalman", 1 / 3).hours["mae"].mean()
        for policy in ("even", "variance", "unlimited")
    )
    assert (even - ours) / (even - unlimited) > 0.3


def test_proportional_rates_by_hand():
    data = meter_data(2)
    data.load_kw[:] = np.outer(np.arange(49) % 2, [100, 3, 2, 1])
    # The first meter cannot take more than a read an hour, and the others share the second read.
    assert ProportionalPolicy.start(data, 0.5).rates == pytest.approx([1, 3 / 6, 2 / 6, 1 / 6])


def test_in_kw_variance_gets_round_to_every_hour_of_a_tiny_meter():
    data = meter_data(30, [100, 100, 0.1]).read_in_kw()
    reads = (
        PolicyRuns(data, SamplingSettings(offline_days=7), 0).run("variance", "kalman", 1 / 3).reads
    )
    assert reads[:528, 2].reshape(-1, 24).any(axis=0).all()
    assert reads[:, 2].mean() < 0.12
