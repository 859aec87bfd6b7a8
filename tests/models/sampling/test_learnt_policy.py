import copy

import numpy as np
import pytest

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.sampling.forecasters import kalman
from gridmorrow.models.sampling.policies.learnt.credit import CREDITED_HOURS, ReadCredits
from gridmorrow.models.sampling.policies.learnt.state import expect_gains
from gridmorrow.models.sampling.policy_runs import PolicyRuns
from gridmorrow.models.sampling.read_list import NightlySampler
from support.meters import QUICK, meter_data


@pytest.fixture
def frozen(monkeypatch):
    """A filter with noisy reads that learns nothing, and the hours after a day of all reads."""
    for rate in ("_SHOCK_RATE", "_DYNAMICS_RATE", "_PROFILE_RATE", "_WEEKEND_RATE"):
        monkeypatch.setattr(kalman, rate, 0.0)
    settings = SamplingSettings(angle_noise_deg=0.02)
    data = meter_data().as_read(settings, 0)
    forecaster, hours = kalman.KalmanForecaster.fit(data, settings), data.calendar()
    for row in range(24):
        forecaster.advance(data.readings[row], hours[row], hours[row + 1])
    return forecaster, data.readings[24:], hours[24:]


def test_a_read_s_shift_is_what_a_second_filter_without_it_lacks(frozen):
    full, readings, hours = frozen
    lacking, credits = copy.deepcopy(full), ReadCredits.start(4)
    plan = np.array([[1, 1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 0]], bool)
    for row, reads in enumerate(plan):
        fewer = reads & ((np.arange(4) != 1) | (row > 0))
        for each, own in ((full, reads), (lacking, fewer)):
            each.advance(np.where(own, readings[row], np.nan), hours[row], hours[row + 1])
        assert len(credits.follow(full, full.correction, hours[row + 1].of_day)) == 0
        shift_kw = credits.shifts()[:, 1] * full.reading_map.load_scale_kw
        assert shift_kw == pytest.approx(full.load_kw - lacking.load_kw, rel=1e-5)
    full.advance(readings[3], hours[3], hours[4])
    assert CREDITED_HOURS == 4
    assert (credits.follow(full, full.correction, hours[4].of_day) > 0).tolist() == [True] * 3


def test_the_expected_gains_are_those_of_reading(frozen):
    forecaster, readings, hours = frozen

    def error_kw(*meters):
        twin = copy.deepcopy(forecaster)
        twin.advance(np.where(np.isin(range(4), meters), readings[0], np.nan), *hours[:2])
        return np.sqrt(twin.variance_kw2()).sum()

    alone, added, together, _ = expect_gains(forecaster, hours[0])
    assert alone[2] == pytest.approx(1 - error_kw(2) / error_kw())
    assert added[2] == pytest.approx((error_kw(0, 1, 3) - error_kw(0, 1, 2, 3)) / error_kw())
    assert together == pytest.approx(1 - error_kw(0, 1, 2, 3) / error_kw())


@pytest.mark.parametrize("episodes", [60, 0], ids=["offline", "online-alone"])
def test_it_learns_to_read_the_large_meters_and_spends_its_budget(episodes):
    data = meter_data(40 if episodes else 100, [100, 60, 5, 5, 5, 5]).read_in_kw()
    study = PolicyRuns(data, SamplingSettings(offline_days=20, rl_episodes=episodes), seed=0)
    even, untrained, learnt = (
        study.run(p, "kalman", 1 / 3) for p in ("even", "rl_untrained", "rl")
    )
    last_kw = [result.hours["mae"][-480:].mean() for result in (learnt, even, untrained)]
    assert last_kw[0] < 0.9 * min(last_kw[1:])
    assert learnt.reads[-480:, :2].mean() > 2 * learnt.reads[-480:, 2:].mean()
    assert learnt.budget_used_pct == 100
    if episodes:
        assert np.mean(learnt.episode_rewards[-19:]) > np.mean(learnt.episode_rewards[:10]) + 0.1


def test_a_state_of_the_earlier_rl_gets_today_s_policy_and_keeps_its_filter():
    data = meter_data()
    stored = NightlySampler.train(data, SamplingSettings(**QUICK, nightly_policy="rl_paper"), 0)
    stored.catch_up(data)
    forecaster = stored.sampler.mdp.forecaster
    stored.upgrade(data, SamplingSettings(**QUICK, nightly_policy="rl"), 0)
    assert type(stored.sampler.policy).__name__ == "LearntPolicy"
    assert stored.sampler.mdp.forecaster is forecaster
