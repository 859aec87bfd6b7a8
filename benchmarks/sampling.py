"""The sampling policies on the paper's networks, and the tables of docs/sampling-results.md.

    python benchmarks/sampling.py RESULTS.jsonl [--cases pjm:14,...] [--seeds 0,1,2]

Seed 0 runs the paper's protocol: all policies on both forecasters at a budget of 2/3. Every seed
runs `even`, `variance` and `unlimited` on the Kalman filter at 2/3 and 1/3. Results are appended
as they come, and those already in the file are not run again.
"""

import argparse
import json
import resource
import time
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl
from sampling_cases import NETWORKS, open_network, read_year

from gridmorrow.conf.sampling import SamplingSettings
from gridmorrow.models.grid.customers import lay_customers
from gridmorrow.models.grid.simulation import Simulation
from gridmorrow.models.sampling.meters import MeterData
from gridmorrow.models.sampling.policy_comparison import PolicyComparison
from gridmorrow.models.sampling.policy_runs import PolicyRuns

_CASES = [*(f"{a}:{b}" for b, a in product(NETWORKS, ("pjm", "nyiso"))), "households:8"]
_SETTINGS = SamplingSettings()
_GAP_POLICIES = ("even", "variance", "unlimited")
_read_year = cache(read_year)


def run_case(case: str, seed: int) -> Iterator[dict[str, Any]]:
    loads, network_name = case.split(":")
    profiles, network = _read_year(loads), open_network(network_name)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    demand, _ = lay_customers(network, profiles, _SETTINGS, seed)
    simulation = Simulation.solve(network, profiles.times, demand, _SETTINGS)
    study = PolicyRuns(MeterData.from_simulation(simulation, profiles.time_grid), _SETTINGS, seed)
    protocol = [(name, 2 / 3, _SETTINGS.policies) for name in _SETTINGS.forecasters]
    runs = protocol if seed == 0 else [("kalman", 2 / 3, _GAP_POLICIES)]
    for forecaster, budget, policies in [*runs, ("kalman", 1 / 3, _GAP_POLICIES)]:
        comparison = PolicyComparison(
            [study.run(policy, forecaster, budget) for policy in policies]
        )
        common = {
            "case": case,
            "seed": seed,
            "forecaster": forecaster,
            "budget": f"{round(3 * budget)}/3",
            "wall_s": time.perf_counter() - wall_s,
            "cpu_s": time.process_time() - cpu_s,
            "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }
        for result in comparison.results:
            by_day_type = {
                measure: " / ".join(f"{result.median(measure, kind):.3f}" for kind in (False, True))
                for measure in ("mape", "mase")
            }
            yield {**common, "policy": result.policy, **comparison.summarise(result), **by_day_type}


def show(title: str, table: pl.DataFrame) -> None:
    print(f"\n{title}\n\n| {' | '.join(table.columns)} |\n|{'---|' * table.width}")
    for row in table.rows():
        print("|", " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in row), "|")


def show_tables(rows: pl.DataFrame) -> None:
    rows = rows.sort(
        pl.col("case").replace_strict(_CASES, range(len(_CASES)), default=99),
        "seed",
        maintain_order=True,
    )
    even, unlimited = (
        pl.col("mean_mae").filter(policy=name).first() for name in _GAP_POLICIES[::2]
    )
    by_mean = (100 * (even - pl.col("mean_mae")) / (even - unlimited)).over(
        "case", "seed", "forecaster", "budget"
    )
    ours = rows.with_columns(by_mean=by_mean).filter(policy="variance", forecaster="kalman")
    closed = pl.col("gap_closed_pct")
    gaps = ours.group_by("budget", "case", maintain_order=True).agg(
        seeds=closed.round().cast(pl.Int64).cast(pl.String).str.join(", "),
        mean=closed.mean().round(),
        of_mean_mae=pl.mean("by_mean").round(),
        largest_p=pl.max("sign_test_p"),
    )
    show(
        "Gap closed by variance on kalman, %",
        gaps.sort("budget", descending=True, maintain_order=True),
    )
    protocol = rows.filter(seed=0, budget="2/3")
    for forecaster, measure in product(
        _SETTINGS.forecasters, ("median_mae", "mape", "mase", "coverage_90_pct")
    ):
        table = protocol.filter(forecaster=forecaster).pivot("policy", index="case", values=measure)
        show(f"{measure} on {forecaster}, budget 2/3, seed 0", table)
    ours_mae, paper_mae = (
        pl.col("median_mae").filter(policy=policy, forecaster=forecaster).first()
        for policy, forecaster in (("variance", "kalman"), ("even", "gru_gp"))
    )
    totals = protocol.group_by("case", maintain_order=True).agg(
        pl.max("wall_s", "cpu_s", "peak_mb").round(),
        lower_pct=(100 - 100 * ours_mae / paper_mae).round(),
    )
    show("The protocol's cost, and variance on kalman against even on gru_gp", totals)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--cases", default=",".join(_CASES))
    parser.add_argument("--seeds", default="0,1,2")
    options = parser.parse_args()
    options.results.touch()
    rows = [json.loads(line) for line in options.results.read_text().splitlines()]
    for seed, case in product(map(int, options.seeds.split(",")), options.cases.split(",")):
        if not any((row["case"], row["seed"]) == (case, seed) for row in rows):
            rows += run_case(case, seed)
            options.results.write_text("".join(json.dumps(row) + "\n" for row in rows))
    show_tables(pl.DataFrame(rows, infer_schema_length=None))


if __name__ == "__main__":
    main()
