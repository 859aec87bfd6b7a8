"""A Pyomo model that is compiled once and solved many times, with other bounds and costs."""

import math
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.core
from numpy.typing import ArrayLike
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ....conf.schedule import ScheduleSettings
from ...series.time_grid import Floats
from .backends import Outcome, open_highs, run_highs, run_plugin

# Pyomo's components choose their class and gain their attributes at run time, which a type checker
# cannot follow.
pyo: Any = pyomo.core
Block = Any

Costs = list[tuple[Block, ArrayLike]]
"""Variables, each with what one unit of it costs."""


class Solver:
    """Arrays are in the order of a variable's index, and are repeated as needed.

    Args:
        model: Constraints without an objective.
        keeps_basis: Go on from where HiGHS stopped, which suits a model that hardly changes. Else
            each search begins anew, with the last solution to beat.

    Example:
        solver = Solver(model)
        solver.minimise([(model.bought, prices)], options)
        solver.read(model.bought)
    """

    def __init__(self, model: Block, keeps_basis: bool = False) -> None:
        self._model, self._keeps_basis = model, keeps_basis
        # The compiler leaves out variables that appear nowhere.
        model.goal = pyo.Objective(expr=pyo.quicksum(model.component_data_objects(pyo.Var)))
        self._form: Any = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._columns: Sequence[Any] = self._form.columns
        place = {id(column): number for number, column in enumerate(self._columns)}
        self._places = {
            id(variable): np.array([place[id(each)] for each in variable.values()], int)
            for variable in model.component_objects(pyo.Var)
        }
        bounds = np.array([column.bounds for column in self._columns], float)
        self._bounds = np.where(np.isnan(bounds), [-math.inf, math.inf], bounds).T.copy()
        self._is_integer = np.array([column.is_integer() for column in self._columns])
        self._values = np.full(len(place), math.nan)
        self._highs: highspy.Highs | None = None

    def bound(self, variable: Block, lowest: ArrayLike, highest: ArrayLike) -> None:
        places = self._places[id(variable)]
        self._bounds[:, places] = _repeat(lowest, places), _repeat(highest, places)

    def fix(self, variable: Block, values: ArrayLike) -> None:
        self.bound(variable, values, values)

    def fix_integers(self) -> None:
        """At the last solution, rounded. What remains is a linear program."""
        self._bounds[:, self._is_integer] = self._values[self._is_integer].round()
        self._is_integer[:], self._highs = False, None

    def read(self, variable: Block) -> Floats:
        return self._values[self._places[id(variable)]]

    def total(self, costs: Costs) -> float:
        """Of the last solution."""
        return float(self.prices(costs) @ self._values)

    def prices(self, costs: Costs) -> Floats:
        """One for each of the model's single variables."""
        prices = np.zeros(len(self._columns))
        for variable, per_unit in costs:
            prices[self._places[id(variable)]] += _repeat(per_unit, self._places[id(variable)])
        return prices

    def minimise(
        self, costs: Costs, options: ScheduleSettings, seconds: float | None = None
    ) -> Outcome | None:
        """None if the model is infeasible, or no solution came in time. The last one then stays."""
        prices = self.prices(costs)
        seconds = options.time_limit_seconds if seconds is None else seconds
        if options.solver != "highs":
            return self._minimise_by_plugin(prices, options, seconds)
        highs = self._highs or open_highs(self._form, self._is_integer, options)
        self._highs = highs if self._keeps_basis else None
        count, everything = len(prices), np.arange(len(prices), dtype=np.int32)
        highs.changeColsBounds(count, everything, *self._bounds)
        highs.changeColsCost(count, everything, prices)
        if self._is_integer.any() and not (self._keeps_basis or np.isnan(self._values).any()):
            highs.setSolution(count, everything, self._values)
        if outcome := run_highs(highs, float(options.solver_options.get("time_limit", seconds))):
            self._values = np.array(highs.getSolution().col_value)
        return outcome

    def _minimise_by_plugin(
        self, prices: Floats, options: ScheduleSettings, seconds: float
    ) -> Outcome | None:
        columns = self._columns
        for column, is_integer, bounds in zip(
            columns, self._is_integer, self._bounds.T.tolist(), strict=True
        ):
            column.domain = pyo.Integers if is_integer else pyo.Reals
            column.bounds = tuple(bound if math.isfinite(bound) else None for bound in bounds)
        priced = zip(prices.tolist(), columns, strict=True)
        self._model.goal.expr = pyo.quicksum(price * column for price, column in priced if price)
        if outcome := run_plugin(self._model, options, seconds):
            self._values = np.clip([column.value or 0.0 for column in columns], *self._bounds)
        return outcome


def _repeat(values: ArrayLike, places: np.ndarray) -> Floats:
    return np.resize(np.asarray(values, float), len(places))
