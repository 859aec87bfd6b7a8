"""The answer of London's homes to three price levels, and the same with the prices on other weeks.

python benchmarks/price_trial.py
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridmorrow.conf.reading import ReadOptions
from gridmorrow.conf.settings import Settings
from gridmorrow.models.demand_response.history import History
from gridmorrow.models.demand_response.identification import why_unidentified
from gridmorrow.models.demand_response.levels import response_by_level
from gridmorrow.tasks.demand_response.files import read_history


def main() -> None:
    path = Path(os.environ["GRIDMORROW_DATA"], "meters/london_dtou/dtou_2013.csv.gz")
    table, _ = read_history([path], ReadOptions(), "all_homes")
    history = History.from_table(table, Settings(timezone="Europe/London"))
    for weeks in (0, *range(3, 43, 4)):
        shifted = replace(history, price=np.roll(history.price, 168 * weeks))
        changes = [level.during.describe() for level in response_by_level(shifted) or ()]
        print(f"{weeks} weeks later: {', '.join(changes)}. {why_unidentified(shifted) or ''}")


if __name__ == "__main__":
    main()
