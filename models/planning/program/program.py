"""The whole site's program: built, given a problem's figures, and read."""

from collections.abc import Callable

import numpy as np

from ...plant.instructions import Columns
from ...series.time_grid import Floats
from .balance import SLACKS, add_balance, load_balance
from .battery import add_battery, load_battery
from .connection import add_connection, load_connection
from .flexible import add_jobs, lateness, read_deliveries
from .generator import add_generator, load_generator
from .problem import Problem
from .solver import Block, Costs, Solver, pyo

_NEGLIGIBLE_KW = 1e-4


class Program:
    """What is minimised is the caller's choice. `costs` are those that the ledger bills.

    Args:
        problem: The first to be solved. `load` takes any other of its shape.
        extend: Adds the caller's own variables and constraints to the model.
        keeps_basis: As for `Solver`.

    Example:
        program = Program(problem)
        program.solver.minimise(program.costs + penalties, options)
        program.flows()["import_kw"]
    """

    def __init__(
        self,
        problem: Problem,
        extend: Callable[[Block], None] = lambda _: None,
        keeps_basis: bool = False,
    ) -> None:
        self.model = _build_model(problem)
        extend(self.model)
        self.solver = Solver(self.model, keeps_basis)
        site = problem.site
        self.generators = list(zip(site.generators, self.model.generators, strict=True))
        self.batteries = list(zip(site.batteries, self.model.batteries, strict=True))
        self.load(problem)

    def load(self, problem: Problem) -> None:
        self.problem, self.costs = problem, load_balance(self.solver, self.model, problem)
        for unit, block in self.generators:
            self.costs += load_generator(self.solver, block, unit, problem)
        for unit, block in self.batteries:
            self.costs += load_battery(self.solver, block, unit, problem)
        if problem.site.grid:
            self.costs += load_connection(self.solver, self.model.grid, problem)

    def tie_break(self, per_kwh: float) -> Costs:
        """Of equally cheap plans, prefer the one that cycles, trades and puts off least."""
        flows = [block.discharge for _, block in self.batteries]
        flows += [self.model.grid.sold] if self.problem.site.grid else []
        return [
            (self.model.flexible.share, per_kwh * np.array(lateness(self.model.flexible))),
            *((flow, per_kwh * self.problem.weighted_hours) for flow in flows),
        ]

    def read(self, *variables: Block) -> Floats:
        """Their sum, as scenarios by steps. None is negative but for the solver's rounding."""
        values = np.sum([self.solver.read(variable) for variable in variables], axis=0)
        return np.abs(values.clip(0).round(6)).reshape(-1, len(self.problem.steps))

    def commitments(self) -> Columns:
        """For each generator, whether it runs in each step."""
        return {unit.name: self.read(block.is_on)[0] > 0.5 for unit, block in self.generators}

    def deliveries(self) -> Columns:
        """The flexible loads' columns, in the site's own steps."""
        shares = self.solver.read(self.model.flexible.share).tolist()
        return read_deliveries(self.model.flexible, self.problem.site, shares)

    def flows(self) -> Columns:
        """The first scenario, as columns of a plan."""
        columns, is_on = {"net_load_kw": self.problem.scenarios.net_load_kw[0]}, self.commitments()

        def put(prefix: str, **variables: Block) -> None:
            columns.update({prefix + name: self.read(each)[0] for name, each in variables.items()})

        def reserves(block: Block) -> dict[str, Block]:
            return {f"{name}_kw": getattr(block, name) for name in self.problem.reserves}

        for unit, block in self.generators:
            columns[f"{unit.name}.is_on"] = is_on[unit.name]
            put(f"{unit.name}.", output_kw=block.output, **reserves(block))
        for unit, block in self.batteries:
            put(f"{unit.name}.", charge_kw=block.charge, discharge_kw=block.discharge)
            put(f"{unit.name}.", energy_kwh=block.energy, **reserves(block))
        if self.problem.site.grid:
            put("", import_kw=self.model.grid.bought, export_kw=self.model.grid.sold)
            put("grid_", **reserves(self.model.grid))
        put("", **{f"{name}_kw": getattr(self.model, name) for name in SLACKS})
        return columns

    def find_waste(self) -> np.ndarray:
        """The steps in which a battery discharges into a dump, a surplus or its own charging."""
        lost_kw = self.read(self.model.dumped, self.model.surplus)
        lost_kw = lost_kw - self.problem.above_inverter_kw
        wasted_kw = np.zeros_like(lost_kw)
        for _, block in self.batteries:
            sink_kw = np.maximum(lost_kw, self.read(block.charge))
            wasted_kw += np.minimum(self.read(block.discharge), sink_kw)
        return wasted_kw.max(0) > _NEGLIGIBLE_KW


def _build_model(problem: Problem) -> Block:
    site = problem.site
    model: Block = pyo.ConcreteModel()
    model.generator = pyo.Block(
        range(len(site.generators)), rule=lambda b, n: add_generator(b, site.generators[n], problem)
    )
    model.battery = pyo.Block(
        range(len(site.batteries)), rule=lambda b, n: add_battery(b, site.batteries[n], problem)
    )
    model.generators, model.batteries = [*model.generator.values()], [*model.battery.values()]
    model.units = [*model.generators, *model.batteries]
    if site.grid:
        model.grid = pyo.Block()
        add_connection(model.grid, site.grid, problem)
        model.units.append(model.grid)
    model.flexible = pyo.Block()
    add_jobs(model.flexible, problem)
    add_balance(model, problem)
    return model
