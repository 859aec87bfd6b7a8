"""Time and memory of whole commands, start-up and Prefect's temporary server included.

python benchmarks/whole_commands.py demo | new_york | pjm | sites | start_up
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

from gridmorrow.conf.loading import PRESETS
from gridmorrow.flows.servers.processes import free_port

GRIDMORROW = Path(sys.executable).with_name("gridmorrow")
PRESET_DAYS = {"new_york": ("2019-11-03", "2019-11-15"), "pjm": ("2025-11-02", "2025-11-15")}


def resident_bytes(process: psutil.Process) -> int:
    """Of the process and all its children; pages that they share count once for each."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def measure(label: str, home: Path, *words: object) -> float:
    """Run a command, print its cost, and return its seconds."""
    command = [GRIDMORROW, *map(str, words), "--home", home, "--json"]
    started_s, peak_bytes = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, stdout=output, stderr=log)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, resident_bytes(process))
            time.sleep(0.1)
        seconds = time.perf_counter() - started_s
        output.seek(0)
        log.seek(0)
        if process.returncode:
            raise subprocess.SubprocessError(log.read().decode())
        cost = json.load(output).get("cost")
    plan = "" if cost is None else f", plan {cost:.2f} $"
    print(f"{label}: {seconds:.1f} s, {peak_bytes / 1e9:.2f} GB{plan}", flush=True)
    return seconds


def measure_preset(home: Path, preset: str) -> None:
    labels = ("first night, with ingestion and training", "night with trained models")
    for label, day in zip(labels, PRESET_DAYS[preset], strict=True):
        measure(f"{preset} {day}, {label}", home, "nightly", "--config", preset, "--date", day)


def measure_sites(folder: Path, count: int, dask: str | None) -> None:
    """Copies of the demo's site with quick models: a night with training, then one without."""
    settings = yaml.safe_load((PRESETS / "demo.yaml").read_text())
    settings["data"]["sources"]["simbench"]["files"] = [str(PRESETS / "../demo/profiles.parquet")]
    settings |= {"forecast": {"models": ["ridge"]}, "operations": {"dask": dask}}
    del settings["sampling"], settings["demand_response"]
    home = folder / f"{count}-{dask}"
    home.mkdir()
    configs = []
    for number in range(count):
        path = home / f"site{number}.yaml"
        path.write_text(yaml.safe_dump(settings | {"name": path.stem}))
        configs += ["--config", path]
    where = "on Dask" if dask else "in turn"
    for label, day in (("training and night", "2016-10-12"), ("night", "2016-10-13")):
        measure(f"{count} sites {where}, {label}", home, "backfill", "--from", day, *configs)


def measure_start_up(home: Path, config: str) -> None:
    """Three each of a trained `nightly` and an `ingest`, alone and then beside `serve`."""
    nightly, site = ["nightly", "--day", "2019-12-28"], ["--config", config]

    def measure_both(where: str) -> None:
        for words in [nightly, ["ingest"]] * 3:
            measure(f"{words[0]} {where}", home, *words, *site)

    measure("a first run, which trains if it must", home, *nightly, *site)
    measure_both("alone")
    ports = [f"--{name}-port={free_port()}" for name in ("prefect", "mlflow")]
    command = [GRIDMORROW, "serve", "--home", home, *site, *ports]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as served:
        served.stdout.readline()
        time.sleep(30)  # until it has loaded its libraries, and is idle
        try:
            measure_both("beside serve")
        finally:
            served.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subject", choices=["demo", *PRESET_DAYS, "sites", "start_up"])
    parser.add_argument("--keep", type=Path, help="an empty folder to leave the results in")
    parser.add_argument("--config", default="aew_b", help="for start_up; a site with 2019's data")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        if arguments.subject == "demo":
            measure("demo", folder, "demo")
        elif arguments.subject == "start_up":
            measure_start_up(folder, arguments.config)
        elif arguments.subject == "sites":
            for count, dask in ((1, None), (10, None), (10, "local")):
                measure_sites(folder, count, dask)
        else:
            measure_preset(folder, arguments.subject)


if __name__ == "__main__":
    main()
