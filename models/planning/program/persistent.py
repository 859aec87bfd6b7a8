"""A Pyomo model that is built once and solved many times, with other bounds and prices."""

import math
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ....conf.errors import GridmorrowError
from ....conf.schedule import ScheduleSettings
from ...series.time_grid import Floats
from ..paper.milp.problem import Block, pyo
from ..paper.milp.solvers import Outcome, open_highs, run_highs, solve


class Persistent:
    """The data of the model are the bounds of its variables, and what a unit of each costs."""

    def __init__(self, model: Block, options: ScheduleSettings) -> None:
        self._model, self._options = model, options
        # The compiler leaves out variables that appear nowhere.
        model.goal = pyo.Objective(expr=pyo.quicksum(model.component_data_objects(pyo.Var)))
        self._form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._columns: Sequence[Any] = self._form.columns
        place = {id(column): number for number, column in enumerate(self._columns)}
        self._places = {
            id(variable): np.array([place[id(each)] for each in variable.values()], int)
            for variable in model.component_objects(pyo.Var)
        }
        bounds = np.array([column.bounds for column in self._columns], float)
        self._lowest, self._highest = np.where(
            np.isnan(bounds), [-math.inf, math.inf], bounds
        ).T.copy()
        self._prices, self._values = np.zeros((2, len(place)))
        self._highs: highspy.Highs | None = None

    def bound(self, variable: Block, lowest: ArrayLike, highest: ArrayLike) -> None:
        """Arrays are in the order of the variable's index, and are repeated as needed."""
        self._set(self._lowest, variable, lowest)
        self._set(self._highest, variable, highest)

    def fix(self, variable: Block, values: ArrayLike) -> None:
        self.bound(variable, values, values)

    def price(self, variable: Block, per_unit: ArrayLike) -> None:
        self._set(self._prices, variable, per_unit)

    def read(self, variable: Block) -> Floats:
        return self._values[self._places[id(variable)]]

    def solve(self, gap_pct: float) -> Outcome:
        """Minimise the cost. A gap in the settings wins over `gap_pct`."""
        options = self._options
        if "gap_pct" not in options.model_fields_set:
            options = options.model_copy(update={"gap_pct": gap_pct})
        outcome = (
            self._solve_with_highs(options)
            if options.solver == "highs"
            else self._solve_anew(options)
        )
        if outcome is None:
            raise GridmorrowError(
                f"{options.solver} found no plan in {options.time_limit_seconds:g} s. Raise "
                "schedule.time_limit_seconds, and look for figures of wildly different size."
            )
        return outcome

    def _set(self, numbers: Floats, variable: Block, values: ArrayLike) -> None:
        places = self._places[id(variable)]
        if len(places):
            numbers[places] = values if np.ndim(values) == 0 else np.resize(values, len(places))

    def _solve_with_highs(self, options: ScheduleSettings) -> Outcome | None:
        highs = self._highs = self._highs or open_highs(
            self._form, options, options.time_limit_seconds
        )
        count, unit = len(self._columns), np.median(np.abs(self._prices[self._prices != 0]))
        everything = np.arange(count, dtype=np.int32)
        highs.changeColsBounds(count, everything, self._lowest, self._highest)
        # In any currency, the solver sees prices near one.
        highs.changeColsCost(count, everything, self._prices / unit)
        outcome = run_highs(highs, options.time_limit_seconds)
        if outcome is None:
            return None
        self._values = np.array(highs.getSolution().col_value)
        return Outcome(outcome.bound and outcome.bound * unit, outcome.is_time_limited)

    def _solve_anew(self, options: ScheduleSettings) -> Outcome | None:
        for column, *bounds in zip(
            self._columns, self._lowest.tolist(), self._highest.tolist(), strict=True
        ):
            column.bounds = tuple(bound if math.isfinite(bound) else None for bound in bounds)
        priced = zip(self._prices.tolist(), self._columns, strict=True)
        self._model.goal.expr = pyo.quicksum(price * column for price, column in priced if price)
        outcome = solve(self._model, options, options.time_limit_seconds)
        self._values = np.array([column.value or 0.0 for column in self._columns])
        return outcome
