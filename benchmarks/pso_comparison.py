"""Table V of Li, Wang and Yang: the program against a particle swarm with Monte Carlo.

The paper gives the swarm's size but not its encoding. Ours gives the swarm every help: a particle
holds only each hour's commitments and battery power, and is repaired and dispatched in merit
order. Whether reserve suffices is judged on fresh samples at every iteration.
"""

import numpy as np
from schedule_days import argument_parser, load_days, timed

from gridmorrow.conf.site import SiteSettings
from gridmorrow.models.scheduling import DayInputs, plan_day
from gridmorrow.models.series.time_grid import Floats

PARTICLES, ITERATIONS, SAMPLES, RUNS = 20, 150, 500, 10
PENALTY_PER_KW = 10


def sample_reserve_kw(inputs: DayInputs, random: np.random.Generator) -> Floats:
    """For each hour, the least reserve that covers the promised share of the samples."""
    draws = [random.choice(c.excess_kw, SAMPLES, p=c.probabilities) for c in inputs.chances]
    level = inputs.chances[0].confidence_pct / 100
    return np.quantile(draws, level, axis=1, method="inverted_cdf").clip(0)


def run_battery(site: SiteSettings, wanted_kw: Floats) -> tuple[Floats, Floats]:
    """The nearest supply that keeps the limits and reaches the final charge, and its reserve."""
    (unit,) = site.batteries
    gain, drain = unit.charge_efficiency, 1 / unit.discharge_efficiency
    most_in_kwh, most_out_kwh = unit.max_charge_kw * gain, unit.max_discharge_kw * drain
    energy_kwh = np.full(len(wanted_kw), unit.start_kwh)
    supply_kw, reserve_kw = np.empty_like(wanted_kw), np.empty_like(wanted_kw)
    for hour, wanted in enumerate(wanted_kw.T):
        left = wanted_kw.shape[1] - 1 - hour
        change = np.clip(-wanted * np.where(wanted > 0, drain, gain), -most_out_kwh, most_in_kwh)
        lowest = max(unit.min_kwh, unit.end_kwh - left * most_in_kwh)
        highest = min(unit.max_kwh, unit.end_kwh + left * most_out_kwh)
        change = np.clip(energy_kwh + change, lowest, highest) - energy_kwh
        supply_kw[:, hour] = -change / np.where(change < 0, drain, gain)
        available_kw = np.minimum(unit.max_discharge_kw, (energy_kwh - unit.min_kwh) / drain)
        reserve_kw[:, hour] = available_kw - supply_kw[:, hour].clip(0)
        energy_kwh += change
    return supply_kw, reserve_kw


def evaluate(
    site: SiteSettings, net_load_kw: Floats, reserve_kw: Floats, positions: Floats
) -> tuple[Floats, Floats]:
    """Each particle's cost, and the kW it is short. Positions: particles, units + 1, hours."""
    units = sorted(site.generators, key=lambda unit: unit.fuel_per_kwh)
    wanted_kw = positions[:, -1] * site.batteries[0].max_discharge_kw
    battery_kw, battery_reserve_kw = run_battery(site, wanted_kw)
    demand_kw, held_kw = net_load_kw - battery_kw, (reserve_kw - battery_reserve_kw).clip(0)
    flexible_kw = site.interruptible_pct / 100 * net_load_kw.clip(0)
    least_kw = (demand_kw - flexible_kw).clip(0) + held_kw

    is_on = positions[:, :-1] > 0
    max_kw = np.array([[unit.max_kw] for unit in units])
    for index in range(len(units)):  # where the particle lacks capacity, start the cheapest units
        is_on[:, index] |= (is_on * max_kw).sum(1) < least_kw
    capacity_kw = (is_on * max_kw).sum(1)
    forced_kw = np.clip(demand_kw + held_kw - capacity_kw, 0, flexible_kw)
    cost = site.interruption_per_kwh * forced_kw + units[0].reserve_per_kw * held_kw

    offers = [(site.interruption_per_kwh, flexible_kw - forced_kw)]
    left_kw = demand_kw - forced_kw
    for unit, status in zip(units, is_on.transpose(1, 0, 2), strict=True):
        starts = np.diff(status.astype(int), prepend=0) > 0
        idle_cost = unit.running_per_hour + unit.fuel_per_kwh * unit.min_kw
        cost += unit.start_cost * starts + idle_cost * status
        left_kw -= unit.min_kw * status
        offers.append((unit.fuel_per_kwh, (unit.max_kw - unit.min_kw) * status))
    headroom_kw = sum(size_kw for _, size_kw in offers[1:])
    for price, size_kw in sorted(offers, key=lambda offer: offer[0]):
        taken_kw = np.clip(left_kw, 0, size_kw)
        cost += price * taken_kw
        left_kw -= taken_kw
    short_kw = np.maximum(least_kw - capacity_kw, held_kw - headroom_kw).clip(0)
    return cost.sum(1), short_kw.sum(1)


def swarm(site: SiteSettings, inputs: DayInputs, seed: int) -> Floats:
    """The best position found, with inertia falling from 0.9 to 0.4 and both pulls at 2."""
    random = np.random.default_rng(seed)
    shape = (PARTICLES, len(site.generators) + 1, len(inputs.net_load_kw))
    position, velocity = random.uniform(-1, 1, shape), np.zeros(shape)
    best, best_score = position.copy(), np.full(PARTICLES, np.inf)
    for inertia in np.linspace(0.9, 0.4, ITERATIONS):
        reserve_kw = sample_reserve_kw(inputs, random)
        cost, short_kw = evaluate(site, inputs.net_load_kw, reserve_kw, position)
        score = cost + PENALTY_PER_KW * short_kw
        is_better = score < best_score
        best[is_better], best_score[is_better] = position[is_better], score[is_better]
        own, social = 2 * random.random((2, *shape))
        pull = own * (best - position) + social * (best[best_score.argmin()] - position)
        velocity = np.clip(inertia * velocity + pull, -0.4, 0.4)
        position = np.clip(position + velocity, -1, 1)
    return best[best_score.argmin()]


def compare_day(site: SiteSettings, inputs: DayInputs, optimum_cost: float) -> list[float]:
    """Means over the runs, each priced at the exact reserve, as the program's plan is."""
    seconds, results = [], []
    for seed in range(RUNS):
        with timed(seconds):
            position = swarm(site, inputs, seed)
        (cost,), (short_kw,) = evaluate(site, inputs.net_load_kw, inputs.reserve_kw, position[None])
        assert short_kw > 1e-6 or cost > optimum_cost - 1e-3, "a sound plan beat the optimum"
        results.append((cost, short_kw > 1e-6))
    return [*np.mean(results, axis=0), *np.mean(seconds, axis=0)]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--every", type=int, default=37, help="take every n-th day")
    arguments = parser.parse_args()
    real = load_days(arguments.preset, arguments.home)
    site, options = real.settings.site, real.settings.schedule
    binary = options.model_copy(update={"chance_constraint": "binary"})
    plan_day(real.inputs()[0], site, options)  # so that no solve is timed on its imports
    for level in (90, 95, 99):
        rows = []
        for inputs in real.inputs(level)[:: arguments.every]:
            seconds = []
            with timed(seconds):
                plan = plan_day(inputs, site, options)
            if plan.is_degraded:
                continue
            with timed(seconds):
                binary_cost = plan_day(inputs, site, binary).cost
            found = compare_day(site, inputs, plan.cost)
            rows.append([plan.cost, *seconds[0], binary_cost, *seconds[1], *found])
        print(
            "{} %, mean of {} days | quantile {:.2f} $, {:.3f} s wall, {:.3f} s CPU | binary "
            "{:.2f} $, {:.2f} s wall, {:.2f} s CPU | swarm {:.2f} $, {:.0%} of runs short, "
            "{:.2f} s wall, {:.2f} s CPU".format(level, len(rows), *np.mean(rows, axis=0)),
            flush=True,
        )


if __name__ == "__main__":
    main()
