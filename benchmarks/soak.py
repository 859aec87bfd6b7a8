"""Runs `aew_b` unattended on a simulated clock, through the process that `serve` starts for it.

python benchmarks/soak.py HOME [--first-day DAY] [--days N] [--seed N] [--replan-minutes N]

A plant follows the instructions on AEW's real load and PV, and posts what it reads. Seeded faults
hit it all the while. The run fails at the first step without checked instructions, and if an
acknowledged reading is lost.
"""

import argparse
import os
import signal
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import polars as pl
import psutil
import yaml

from gridmorrow.conf.loading import PRESETS
from gridmorrow.flows.live.credentials import find_token
from gridmorrow.flows.live.launch import LiveOptions, running_live, wait_for_api
from gridmorrow.flows.servers import prefect_server
from gridmorrow.flows.servers.processes import free_port
from gridmorrow.models.scheduling import Plan, check_plan
from gridmorrow.models.series.time_grid import TimeGrid, day_range
from gridmorrow.models.simulation.controller import StepState, control_step
from gridmorrow.tasks.runtime.workspace import Workspace, open_sites
from gridmorrow.tasks.sources.files import read_files

TIME_GRID = TimeGrid("Europe/Zurich", step_minutes=15)
HISTORY = timedelta(days=210)
"""As much as a re-plan reads, so that the first days do not run on less than the last."""
DAYS_A_YEAR = {"dead_meter": 4, "missing_prices": 12, "kill": 12, "mlflow_down": 6, "gap": 24}
LATE_SHARE = MISSING_SHARE = 0.02


def real_meter() -> pl.DataFrame:
    """The year 2019, and the same again 52 weeks earlier to learn from."""
    source = Workspace.open("aew_b").settings.data.sources["meter"]
    rows = read_files([Path(source.files[0])], source, step_minutes=15)
    year = rows.pivot("series", index="time_utc", values="value").select(
        "time_utc", load_kw="overall_consumption_calc", pv_kw="generation"
    )
    copies = [year.with_columns(pl.col("time_utc") + timedelta(weeks=n)) for n in (-52, 52)]
    return pl.concat([year, *copies]).drop_nulls().unique("time_utc", keep="first").sort("time_utc")


def write_home(home: Path, history: pl.DataFrame, replan_minutes: int, keep_days: int) -> None:
    """The preset's plant, with its tariff as day-ahead prices so that these can be missing."""
    settings = yaml.safe_load((PRESETS / "aew_b.yaml").read_text())
    settings["data"] = {
        "sources": {"meter": {"files": ["meter.csv"]}, "market": {"files": ["prices.csv"]}},
        "load": {"source": "meter", "series": "load"},
        "pv": {"source": "meter", "series": "pv"},
        "price": {"source": "market", "published_hour": 13},
    }
    for key in ("tariff_per_kwh", "weekend_tariff_per_kwh"):
        del settings["site"]["grid"][key]
    settings["forecast"] = {"models": ["ridge"]}
    settings["schedule"] = {"replan_minutes": replan_minutes}
    settings["operations"] = {
        "keep_days": keep_days,
        "api_port": free_port(),
        "api_requests_per_minute": 10**6,
    }
    home.mkdir(parents=True, exist_ok=True)
    history.write_csv(home / "meter.csv")
    (home / "gridmorrow.yaml").write_text(yaml.safe_dump(settings))


def write_prices(home: Path, days: list[date]) -> None:
    hours = TIME_GRID.hours(days)
    is_dear = pl.col("hour").is_between(7, 19) & (pl.col("day").dt.weekday() <= 5)
    price = pl.when(is_dear).then(0.21).otherwise(0.15)
    hours.select("time_utc", price_per_kwh=price).write_csv(home / "prices.csv")


class LiveProcess:
    """The live process, and a client of it."""

    def __init__(self, home: Path) -> None:
        self._home, self._stack = home, ExitStack()

    def start(self, now: datetime, has_mlflow: bool = True) -> None:
        self.stop()
        options = LiveOptions.of(open_sites(None, self._home), now)
        if not has_mlflow:
            os.environ["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{free_port()}"
        self.server = self._stack.enter_context(running_live(options))
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        wait_for_api(self.server, options)
        headers = {"Authorization": f"Bearer {find_token(self._home)}"}
        self.api = self._stack.enter_context(
            httpx.Client(
                base_url=f"{options.url}/v1/sites/aew_b/",
                headers=headers,
                timeout=600,
                trust_env=False,
            )
        )
        self.api.post("readings", json=[]).raise_for_status()  # waits for what it missed

    def cpu_s(self) -> float:
        return sum(psutil.Process(self.server.process.pid).cpu_times()[:4])

    def stop(self) -> None:
        self._stack.close()


@dataclass
class Soak:
    home: Path
    meter: pl.DataFrame
    days: list[date]
    seed: int = 0
    acknowledged: dict[tuple[str, int], float] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)
        self._faults = {
            name: {*self._random.choice(self.days[1:], -(-count * len(self.days) // 365), False)}
            for name, count in DAYS_A_YEAR.items()
        }
        self._real = {row[0]: row[1:] for row in self.meter.iter_rows()}
        self._site = Workspace.open(home=self.home).settings.site
        self._condition = StepState([unit.start_kwh for unit in self._site.batteries], [])
        self._live, self._held = LiveProcess(self.home), list[tuple[datetime, dict[str, Any]]]()
        self._checked_plan, self._peak_kw = None, 0.0

    def run(self) -> Iterator[dict[str, Any]]:
        """The figures of each day."""
        self._publish_prices(self.days[0])
        try:
            self._live.start(TIME_GRID.clock_time(self.days[0]))
            self._fetch_instructions(TIME_GRID.clock_time(self.days[0]))
            for day in self.days:
                yield self._run_day(day)
            self._check_stored()
        finally:
            self._live.stop()

    def _publish_prices(self, last: date) -> None:
        known = day_range(self.days[0] - HISTORY, last)
        write_prices(self.home, [day for day in known if day not in self._faults["missing_prices"]])

    def _run_day(self, day: date) -> dict[str, Any]:
        faults = {name for name, days in self._faults.items() if day in days}
        self.counts.update(faults)
        starts = TIME_GRID.steps([day])["time_utc"].to_list()
        self._publish_prices(day + timedelta(days=1))
        self._peak_kw *= day.day != 1
        if "mlflow_down" in faults:
            self._live.start(starts[0], has_mlflow=False)
        kill_at = starts[self._random.integers(len(starts))] if "kill" in faults else None
        gap = starts[self._random.integers(len(starts)) :][:20] if "gap" in faults else []
        began_s, began_cpu_s = time.perf_counter(), self._live.cpu_s()
        replan_s, yardstick_s = [], []
        for start in starts:
            yardstick_s.append(_yardstick_s())
            readings = self._run_step(start, "dead_meter" in faults, start in gap)
            if start == kill_at:
                self._kill_during(readings, start + TIME_GRID.step)
            posted_s, before = time.perf_counter(), self._checked_plan
            self._post(readings)
            self._fetch_instructions(start + TIME_GRID.step)
            if before != self._checked_plan:
                replan_s.append(time.perf_counter() - posted_s)
        figures = {
            "day": day,
            "has_restart": bool(faults & {"kill", "mlflow_down"}),
            "time_s": time.perf_counter() - began_s,
            "cpu_s": self._live.cpu_s() - began_cpu_s,
            "yardstick_ms": 1000 * float(np.mean(yardstick_s)),
            "replans": len(replan_s),
            "replan_s": float(np.median(replan_s)),
            "memory_mb": psutil.Process(self._live.server.process.pid).memory_info().rss / 1e6,
            **{f"{part}_mb": _size_mb(self.home / folder) for part, folder in _PARTS.items()},
        }
        if "mlflow_down" in faults:
            self._live.start(TIME_GRID.day_span(day)[1])
        return figures

    def _run_step(self, start: datetime, is_dead: bool, is_silent: bool) -> list[dict[str, Any]]:
        """The plant lives through a step. Gives what it then posts."""
        order, end = self._current["instructions"], start + TIME_GRID.step
        load_kw, pv_kw = self._real[start]
        flows, self._condition = control_step(
            self._site, TIME_GRID.step_hours, order, self._condition, load_kw - pv_kw, self._peak_kw
        )
        assert flows["unserved_kw"] < 1e-6, f"load was lost at {start}"
        self._peak_kw = max(self._peak_kw, float(flows["import_kw"]))
        if is_silent:
            return [{"time": end.isoformat()}]
        powers = {"time": start.isoformat(), "load_kw": load_kw * (not is_dead), "pv_kw": pv_kw}
        if (chance := self._random.random()) > MISSING_SHARE:
            late_steps = self._random.integers(1, 24) * (chance < MISSING_SHARE + LATE_SHARE)
            self._held.append((end + int(late_steps) * TIME_GRID.step, powers))
            self.counts["late"] += bool(late_steps)
        self.counts["missing"] += chance <= MISSING_SHARE
        due = [reading for at, reading in self._held if at <= end]
        self._held = [each for each in self._held if each[0] > end]
        return [
            *due,
            {
                "time": end.isoformat(),
                "battery_kwh": max(float(self._condition.energy_kwh[0]), 0.0),
            },
        ]

    def _post(self, readings: list[dict[str, Any]]) -> None:
        self._live.api.post("readings", json=readings).raise_for_status()
        for reading in readings:
            time_s = int(datetime.fromisoformat(reading["time"]).timestamp())
            for key in reading.keys() - {"time"}:
                series = key.replace("battery_kwh", "battery.energy_kwh")
                self.acknowledged[series, time_s] = reading[key]

    def _kill_during(self, readings: list[dict[str, Any]], now: datetime) -> None:
        """Somewhere between taking readings in and the end of a re-plan."""
        process = self._live.server.process
        timer = threading.Timer(self._random.uniform(0, 0.6), process.send_signal, [signal.SIGKILL])
        timer.start()
        with suppress(httpx.TransportError):
            self._post(readings)
            self._live.api.post("replan")
        timer.join()
        self._live.start(now)

    def _fetch_instructions(self, start: datetime) -> None:
        """Those of the step, once they are shown to be a row of a plan that passes the checker."""
        reply = self._live.api.get("instructions")
        assert reply.is_success, f"{start}: {reply.text}"
        current = reply.json()
        span = [current["valid_from_utc"], current["valid_until_utc"]]
        assert span == [start.isoformat(), (start + TIME_GRID.step).isoformat()], current
        # Today's last plan and tomorrow's first may be issued at one time.
        if (name := (current["issued_at_utc"], TIME_GRID.local_day(start))) != self._checked_plan:
            self._plan = Plan.from_json(self._live.api.get("plan").json())
            assert check_plan(self._plan) == []
            self._checked_plan = name
            self.counts["plans"] += 1
            self.counts["degraded"] += self._plan.is_degraded
        row = self._plan.steps.row(by_predicate=pl.col("time_utc") == start, named=True)
        assert current["instructions"].items() <= row.items()
        self._current = current

    def _check_stored(self) -> None:
        with closing(sqlite3.connect(self.home / "data/aew_b/posted.db")) as database:
            rows = database.execute("SELECT series, time_s, value FROM readings").fetchall()
        stored = {(series, time_s): value for series, time_s, value in rows}
        differences = sorted(stored.items() ^ self.acknowledged.items())
        assert not differences, f"stored or acknowledged, but not both: {differences[:10]}"


_PARTS = {"plans": "output", "mlflow": "mlruns", "data": "data/aew_b", "prefect": "data/.prefect"}


def _yardstick_s() -> float:
    """The time of a fixed sum, which tells a slower machine from a slower program."""
    began_s = time.thread_time()
    sum(number % 7 for number in range(30_000))
    return time.thread_time() - began_s


def _size_mb(folder: Path) -> float:
    paths = (Path(place, name) for place, _, names in os.walk(folder) for name in names)
    size = 0
    for path in paths:
        with suppress(FileNotFoundError):
            size += path.lstat().st_size
    return size / 1e6


def prepare(
    home: Path, meter: pl.DataFrame, days: list[date], replan_minutes: int, keep_days: int
) -> None:
    start = TIME_GRID.clock_time(days[0])
    history = meter.filter(pl.col("time_utc").is_between(start - HISTORY, start, "left"))
    write_home(home, history, replan_minutes, keep_days)


@contextmanager
def _own_prefect_server(home: Path) -> Iterator[None]:
    # Prefect keeps its events for a week of real time. This is about a week of simulated time.
    os.environ["PREFECT_SERVER_EVENTS_RETENTION_PERIOD"] = "PT2M"
    os.environ["PREFECT_SERVER_SERVICES_DB_VACUUM_LOOP_SECONDS"] = "60"
    prefect_server.configure(folder := Workspace.open(home=home).prefect_dir)
    with prefect_server.started(folder, free_port(), is_temporary=True):
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("home", type=Path, help="a new folder")
    parser.add_argument("--first-day", type=date.fromisoformat, default=date(2019, 1, 1))
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--replan-minutes", type=int, default=60)
    parser.add_argument("--keep-days", type=int, default=30)
    options = parser.parse_args()
    days = day_range(options.first_day, options.first_day + timedelta(days=options.days - 1))
    home, meter, rows = options.home.resolve(), real_meter(), []
    home.mkdir(parents=True)
    prepare(home, meter, days, options.replan_minutes, options.keep_days)
    soak = Soak(home, meter, days, options.seed)
    with _own_prefect_server(home):
        for row in soak.run():
            rows.append(row)
            pl.DataFrame(rows).write_csv(home / "soak.csv")
            print(
                " ".join(f"{v:.2f}" if isinstance(v, float) else str(v) for v in row.values()),
                flush=True,
            )
    table = pl.DataFrame(rows)
    medians = table.filter(~pl.col("has_restart")).group_by(quarter=pl.col("day").dt.quarter())
    with pl.Config(tbl_cols=-1, tbl_width_chars=160, float_precision=2):
        print(medians.agg(pl.exclude("day", "has_restart").median()).sort("quarter"))
    print(f"{len(soak.acknowledged):,} values acknowledged and stored; {dict(soak.counts)}")


if __name__ == "__main__":
    main()
