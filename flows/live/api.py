"""The routes of the plant's API, and the live page."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from typing import Annotated, Any

from fastapi import Body, Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from pydantic import Field

from ...conf.errors import GridmorrowError, InputError
from ...tasks.data.posted.readings import MOST_READINGS, Reading
from ...tasks.operate.live.page import live_page, page_address
from ...tasks.operate.live.site_operator import SiteOperator
from ...tasks.operate.stored.in_force import InForce
from ...tasks.report.page import page_html
from ...tasks.runtime.summary import Summary

_SITE = "/v1/sites/{site:path}"
# The guard checks the token. This only gives the OpenAPI page its Authorize button.
_WRITE = [Depends(HTTPBearer(auto_error=False))]
_RETRY = {"Retry-After": "10"}
_MOST_FAULTS_LISTED = 20
_Day = Annotated[date | None, Field(ge=date(1980, 1, 1), le=date(2199, 1, 1))]


class _Routes:
    """The docstrings are the OpenAPI page's."""

    def __init__(self, sites: Mapping[str, SiteOperator], on_readings: Callable[[], None]) -> None:
        self._sites, self._on_readings = sites, on_readings

    def health(self) -> dict[str, Any]:
        """For each site, until when it has instructions and what has failed."""
        sites = {}
        for slug, operator in self._sites.items():
            current = operator.in_force()
            sites[slug] = {
                "now_utc": operator.clock.now().isoformat(),
                "planned_until_utc": current and current.plan.span_utc[1].isoformat(),
                "faults": dict(operator.faults),
            }
        is_well = all(each["planned_until_utc"] and not each["faults"] for each in sites.values())
        return Summary({"status": "ok" if is_well else "degraded", "sites": sites}).to_json()

    def instructions(self, site: str) -> dict[str, Any]:
        """What the plant is to do now, and until when. 503 while no plan is in force."""
        return self._in_force(site).to_json(self._operator(site).workspace.settings.name)

    def plan(self, site: str) -> dict[str, Any]:
        """The plan in force, as in its horizon.json: every step of at least 36 hours."""
        return self._in_force(site).plan_json()

    def readings(
        self, site: str, readings: Annotated[list[Reading], Body(max_length=MOST_READINGS)]
    ) -> dict[str, Any]:
        """Store readings, all or none. They are on disk before the reply; a repeat counts once."""
        count = self._operator(site).accept(readings)
        self._on_readings()
        return Summary({"readings": len(readings), "new_values": count}).to_json()

    def replan(self, site: str) -> dict[str, Any]:
        """Plan again now, and give the new instructions."""
        try:
            self._operator(site).replan()
        except InputError as error:  # of the site's data or settings, and not of this request
            raise HTTPException(409, str(error)) from None
        return self.instructions(site)

    def page(self, site: str | None = None, day: _Day = None) -> HTMLResponse:
        operator = self._operator(site or next(iter(self._sites)))
        page = live_page(operator.workspace, operator.clock.now(), day, dict(operator.faults))
        others = [each.workspace for each in self._sites.values() if each is not operator]
        links = {other.settings.name: page_address(other) for other in others} | {"API": "docs"}
        return HTMLResponse(page_html(replace(page, links={**page.links, **links})))

    def _operator(self, site: str) -> SiteOperator:
        by_name = {each.workspace.settings.name: each for each in self._sites.values()}
        if operator := self._sites.get(site) or by_name.get(site):
            return operator
        raise HTTPException(404, f"There is no site {site!r}, only {', '.join(self._sites)}.")

    def _in_force(self, site: str) -> InForce:
        operator = self._operator(site)
        if current := operator.in_force():
            return current
        why = operator.faults.get("Planning", "One is being made.")
        raise HTTPException(503, f"No plan is in force. {why}", _RETRY)


def _refuse_body(_: Request, error: Exception) -> JSONResponse:
    """Without the input, which FastAPI would repeat although it may be NaN or huge."""
    faults = error.errors() if isinstance(error, RequestValidationError) else []
    shown = [{key: each[key] for key in ("loc", "msg", "type")} for each in faults]
    return JSONResponse({"detail": shown[:_MOST_FAULTS_LISTED]}, 422)


def _report_fault(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, InputError):
        return JSONResponse({"detail": str(error)}, 422)
    return JSONResponse({"detail": str(error)}, 503, _RETRY)


def create_api(sites: Mapping[str, SiteOperator], on_readings: Callable[[], None]) -> FastAPI:
    """`sites` are by their plain names. The caller puts a `Guard` before it."""
    api = FastAPIOffline(
        title="gridmorrow",
        summary="Readings in, instructions out.",
        version=version("gridmorrow"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    routes = _Routes(sites, on_readings)
    api.get("/", include_in_schema=False)(routes.page)
    api.get("/v1/health")(routes.health)
    api.get(f"{_SITE}/instructions")(routes.instructions)
    api.get(f"{_SITE}/plan")(routes.plan)
    api.post(f"{_SITE}/readings", dependencies=_WRITE)(routes.readings)
    api.post(f"{_SITE}/replan", dependencies=_WRITE)(routes.replan)
    api.add_exception_handler(RequestValidationError, _refuse_body)
    api.add_exception_handler(GridmorrowError, _report_fault)
    return api
