"""How fast NYISO's five-minute load is read and stored, beside the plain pandas way.

    python benchmarks/ingest.py $GRIDMORROW_DATA/nyiso/pal            # against pandas
    python benchmarks/ingest.py $GRIDMORROW_DATA/nyiso/pal --tenfold  # ten times the data

Each measurement has a process of its own, confined to `--cores` (Linux only). Times leave out
imports; memory is the process's peak.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

ROUNDS = 3


def prepare_gridmorrow() -> Callable[[Path, Path], None]:
    from gridmorrow.conf.sources import FileSource
    from gridmorrow.tasks.data.file_updates import update_files
    from gridmorrow.tasks.data.store import open_source

    def ingest(zips: Path, output: Path) -> None:
        with open_source(output, "nyiso") as store:
            if faults := update_files(store, FileSource(files=(str(zips),))).faults:
                raise faults[0]

    return ingest


def prepare_pandas() -> Callable[[Path, Path], None]:
    import pandas as pd
    import pyarrow.parquet  # noqa: F401 (so that its import is not timed)

    def ingest(zips: Path, output: Path) -> None:
        archives = map(zipfile.ZipFile, sorted(zips.glob("*.zip")))
        rows = pd.concat(pd.read_csv(z.open(name)) for z in archives for name in z.namelist())
        time_grid = pd.to_datetime(rows["Time Timestamp"], format="%m/%d/%Y %H:%M:%S")
        is_summer = (rows["Time Zone"] == "EDT").to_numpy()
        local = time_grid.dt.tz_localize("America/New_York", ambiguous=is_summer)
        rows["time_utc"] = local.dt.tz_convert("UTC")
        hourly = rows.set_index("time_utc").groupby("Name")["Load"].resample("h").mean()
        hourly.reset_index().to_parquet(output / "hourly.parquet")

    return ingest


WAYS = {"gridmorrow": prepare_gridmorrow, "pandas": prepare_pandas}


def measure_here(way: str, zips: Path, output: Path) -> dict[str, float]:
    ingest = WAYS[way]()
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    ingest(zips, output)
    return {
        "wall_s": time.perf_counter() - wall_s,
        "cpu_s": time.process_time() - cpu_s,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def measure(way: str, zips: Path, output: Path) -> dict[str, float]:
    output.mkdir(exist_ok=True)
    command = [sys.executable, __file__, str(zips), "--child", way, str(output)]
    return json.loads(subprocess.check_output(command))


def show(label: str, runs: list[dict[str, float]]) -> dict[str, float]:
    median = {key: sorted(run[key] for run in runs)[len(runs) // 2] for key in runs[0]}
    print(
        f"{label:28}", "{wall_s:6.2f} s wall {cpu_s:6.2f} s CPU {peak_mb:6.0f} MB".format(**median)
    )
    return median


def show_ratios(label: str, one: dict[str, float], other: dict[str, float]) -> None:
    print(f"{label}:", ", ".join(f"{key} x{one[key] / other[key]:.1f}" for key in one))


def copy_into_other_years(zips: Path, folder: Path) -> None:
    """Ten copies, eight years apart so that leap days stay leap days."""
    folder.mkdir()
    for path in sorted(zips.glob("*.zip")):
        archive, year = zipfile.ZipFile(path), int(path.name[:4])
        members = {name: archive.read(name) for name in archive.namelist()}
        for new_year in range(year - 56, year + 24, 8):
            target = folder / f"{new_year}{path.name[4:]}"
            with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
                for name, data in members.items():
                    copy.writestr(name, data.replace(b"/%d " % year, b"/%d " % new_year))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("zips", type=Path, help="a folder of monthly pal zips")
    parser.add_argument("--tenfold", action="store_true")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        print(json.dumps(measure_here(options.child[0], options.zips, Path(options.child[1]))))
        return
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: options.cores])
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        runs = [measure("gridmorrow", options.zips, scratch / str(n)) for n in range(ROUNDS)]
        ours = show("gridmorrow", runs)
        show("again, files unchanged", [measure("gridmorrow", options.zips, scratch / "0")])
        if options.tenfold:
            copy_into_other_years(options.zips, scratch / "zips")
            large = show("ten times the data", [measure("gridmorrow", scratch / "zips", scratch)])
            show_ratios("ten times the data costs", large, ours)
        else:
            plain = show(
                "pandas", [measure("pandas", options.zips, scratch) for _ in range(ROUNDS)]
            )
            show_ratios("pandas costs", plain, ours)


if __name__ == "__main__":
    main()
