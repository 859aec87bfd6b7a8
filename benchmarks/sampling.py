"""The sampling policies on the paper's networks and on real meters: docs/sampling-results.md.

    python benchmarks/sampling.py RESULTS.jsonl [--studies gap,meters,noise,paper] [--cases pjm:14]

Results are appended as they come, and those already in the file are not run again.
"""

import argparse
import json
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl
from sampling_cases import NETWORKS, open_network, read_meters, read_year

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid.customers import lay_customers
from gridmorrow.models.grid.simulation import Simulation
from gridmorrow.models.sampling.meters import MeterData
from gridmorrow.models.sampling.policy_comparison import PolicyComparison
from gridmorrow.models.sampling.policy_runs import PolicyRuns
from gridmorrow.models.sampling.scores import sign_test

_ZONAL = [f"{loads}:{network}" for network, loads in product(NETWORKS, ("pjm", "nyiso"))]
_CASES = {"gap": _ZONAL, "meters": ["campus", "homes"], "noise": _ZONAL, "paper": _ZONAL}
_PLAIN = ("profile", "last_read")
_read_year = cache(read_year)


def plan_runs(study: str, seed: int) -> list[tuple[dict[str, Any], str, list[str]]]:
    """Settings, a forecaster and its policies. The first seed also runs the rivals."""
    third = {"budget": 1 / 3}
    if study == "gap":
        rivals = ["proportional", "rl_paper", "rl_untrained", "variance"] * (seed == 0)
        return [(third, "kalman", ["even", *rivals, "rl", "unlimited"])]
    if study == "meters":
        simple = ["even", "proportional"]
        plain = [(third, forecaster, simple) for forecaster in _PLAIN]
        return [(third, "kalman", [*simple, "rl", "variance", "unlimited"]), *plain]
    if study == "noise":
        noisy = [(third | {"angle_noise_deg": deg}, "kalman", ["even"]) for deg in (0.01, 0.1)]
        return [*noisy, (noisy[-1][0], "profile", ["even"])]
    rivals = [({}, forecaster, ["even"]) for forecaster in ("kalman", *_PLAIN)]
    as_paper = [({}, "gru_gp", ["even", "ip", "ftl", "rl_paper"])]
    return [*as_paper, *rivals, ({"gp_refit_days": None}, "gru_gp", ["even"])] * (seed == 0)


@lru_cache(1)
def _exact_meters(case: str, seed: int) -> MeterData:
    if case not in _ZONAL:
        return MeterData.from_loads(read_meters(case))
    loads, name = case.split(":")
    profiles, network, settings = _read_year(loads), open_network(name), SamplingSettings()
    demand, _ = lay_customers(network, profiles, settings, seed)
    simulation = Simulation.solve(network, profiles.times, demand, settings)
    return MeterData.from_simulation(simulation, profiles.time_grid)


def run_case(study: str, case: str, seed: int) -> Iterator[dict[str, Any]]:
    runs: dict[SamplingSettings, PolicyRuns] = {}
    for changes, forecaster, policies in plan_runs(study, seed):
        if (settings := SamplingSettings(**changes)) not in runs:
            meters = _exact_meters(case, seed).as_read(settings, seed)
            runs[settings] = PolicyRuns(meters, settings, seed)
        comparison = PolicyComparison(
            [runs[settings].run(policy, forecaster, settings.budget) for policy in policies]
        )
        rule = comparison.find("proportional" if study == "meters" else "even").by_day()["mae"]
        variant = "".join(f", {key}={value}" for key, value in changes.items() if key != "budget")
        for result in comparison.results:
            yield {
                "study": study,
                "case": case,
                "seed": seed,
                "run": f"{result.policy} on {forecaster}{variant}",
                **comparison.summarise(result),
                "better_than_rule_p": sign_test(result.by_day()["mae"], rule),
                "worse_than_rule_p": sign_test(rule, result.by_day()["mae"]),
            }


def show_tables(rows: pl.DataFrame) -> None:
    """Means over the seeds; of chances, the least favourable."""
    figures = {
        "gap": ["gap_closed_pct", "budget_used_pct", "worse_than_rule_p", "coverage_90_pct"],
        "meters": ["median_mae", "mean_mae", "better_than_rule_p", "coverage_90_pct"],
        "noise": ["median_mae", "coverage_90_pct"],
        "paper": ["median_mape", "median_mase"],
    }
    worst = {"worse_than_rule_p": "min", "better_than_rule_p": "max"}
    for (study,), own in rows.group_by("study", maintain_order=True):
        for figure in figures[study]:
            how = worst.get(figure, "mean")
            table = own.pivot("case", index="run", values=figure, aggregate_function=how)
            print(f"\n{study}: {figure}\n\n| {' | '.join(table.columns)} |")
            for row in table.rows():
                print("|", " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in row))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--studies", default=",".join(_CASES))
    parser.add_argument("--cases", help="by default all")
    parser.add_argument("--seeds", default="0,1,2")
    options = parser.parse_args()
    options.results.touch()
    rows = [json.loads(line) for line in options.results.read_text().splitlines()]
    for study, seed in product(options.studies.split(","), map(int, options.seeds.split(","))):
        for case in _CASES[study]:
            is_done = any((r["study"], r["case"], r["seed"]) == (study, case, seed) for r in rows)
            if not is_done and case in (options.cases or case).split(","):
                rows += run_case(study, case, seed)
                options.results.write_text("".join(json.dumps(row) + "\n" for row in rows))
    show_tables(pl.DataFrame(rows, infer_schema_length=None))


if __name__ == "__main__":
    main()
