"""The steps of a nightly run that only some sites have: tariffs, price proposals and the
network."""

import logging
from collections.abc import Callable
from datetime import datetime

from ...conf.errors import GridmorrowError
from ...models.planning.paper.day_inputs import DayInputs
from ...models.plans.plan import Plan
from ...models.series.site_data import SiteData
from ...models.uncertainty import SiteOutlook
from ..report.findings import Findings
from ..runtime.steps import step
from ..runtime.workspace import Workspace

# The imports inside functions spare the other sites the seconds that those libraries take to load.

_logger = logging.getLogger(__name__)


def respond_to_tariff(
    workspace: Workspace, data: SiteData, outlook: SiteOutlook
) -> tuple[SiteOutlook, Findings]:
    """The outlook under the announced tariff, if there is one."""
    if not workspace.settings.demand_response.has_tariff:
        return outlook, Findings()
    from ..demand_response.nightly import apply_tariff

    return step("apply-tariff")(apply_tariff)(workspace, data, outlook)


def estimate_live_load(workspace: Workspace, now: datetime) -> Findings:
    """Store what the sampled meters say of the load up to `now`, if they are to stand for it."""
    if not workspace.settings.sampling.is_live_load:
        return Findings()
    from ..sampling.live_load import store_sampled_load

    def store() -> Findings:
        store_sampled_load(workspace, now)
        return Findings()

    return _attempt("The sampled meters give no load", store)


def advise(workspace: Workspace, data: SiteData, usual: SiteOutlook, plan: Plan) -> Findings:
    """What is added to a solved plan. A fault here becomes a warning and never costs the plan."""
    settings, findings = workspace.settings, Findings()
    if settings.demand_response.propose_prices:
        from ..demand_response.nightly import propose_tariff

        inputs = DayInputs.from_outlook(usual, data.price_per_kwh, settings)
        propose = step("propose-prices")(propose_tariff)
        findings += _attempt(
            "No prices are proposed", lambda: propose(workspace, data, usual, inputs, plan.start)
        )
    if settings.sampling.network or settings.sampling.measurements:
        from ..sampling.nightly import check_dispatch, plan_meter_reads

        list_reads, day = step("list-meter-reads")(plan_meter_reads), plan.local_times[0].date()
        findings += _attempt("There is no read list", lambda: list_reads(workspace, data, day))
        if settings.sampling.network:
            check = step("check-dispatch-by-power-flow")(check_dispatch)
            findings += _attempt("The network is not checked", lambda: check(workspace, plan))
    return findings


def _attempt(consequence: str, work: Callable[[], Findings]) -> Findings:
    try:
        return work()
    except GridmorrowError as error:
        return Findings([f"{consequence}: {error}"])
    except Exception as error:
        _logger.exception("%s.", consequence)
        return Findings([f"{consequence}: {error!r}. The run's log in Prefect has the details."])
