"""A loopback stand-in for NYISO, PJM, Renewables.ninja and Open-Meteo, with invented values."""

import json
import math
import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import yaml

from gridmorrow.conf.loading import PRESETS
from support import provider_files as files
from support.provider_files import EASTERN, HOUR, hour_number, utc

KEY = "invented-key-123"
QUICK = {"requests_per_minute": 1e6, "backoff_seconds": 0, "retries": 2, "timeout_seconds": 30}
CUT_SHORT = "cut short"
NOT_FOUND = (404, b"<html><body>Not Found</body></html>")
_PJM_AREAS = ("PE", "PEPCO", "RTO")
_PJM_NODES = {1: "PJM-RTO", 51297: "PECO", 512: "PECO"}


def weather(variable, moment, lead_days=0):
    """Forecasts are off by more the older they are."""
    hour = hour_number(moment)
    error = 1 + 0.03 * lead_days * math.sin(hour / 5)
    if variable == "shortwave_radiation":
        sun = max(0, math.sin((hour % 24 - 11.5) * math.tau / 24))
        return round(600 * sun * (0.7 + 0.3 * math.sin(hour / 17)) * error, 1)
    if variable == "temperature_2m":
        return round((12 + 5 * math.sin((hour - 14) * math.tau / 24)) * error, 2)
    if not variable.startswith("wind_speed"):
        return hour % 100
    height_m = int(variable.removeprefix("wind_speed_")[:-1])
    return round((7 + 3 * math.sin(hour / 13)) * math.log(height_m) / math.log(100) * error, 3)


class StandIn:
    """Set `now` to move the providers' clock, and the other attributes to make them misbehave."""

    def __init__(self, now):
        self.now = now
        self.url = ""
        self.is_down = False
        self.script = []
        """What the next requests get: (status, body), CUT_SHORT, or None for the usual reply."""
        self.missing_days = set()
        self.revised_mw = {}
        """Added to the load of these hours."""
        self.requests = []

    def source(self, provider, **settings):
        """Settings for a source that is served from here."""
        addresses = {"base_url": f"{self.url}/{provider}"}
        if provider == "open_meteo":
            addresses["previous_runs_url"] = f"{self.url}/previous_runs"
        return {"provider": provider, **QUICK, **addresses, **settings}

    def answer(self, path, query, headers):
        if self.is_down:
            return 503, b"<html><body><h1>Service Unavailable</h1></body></html>"
        provider, *_, name = path.strip("/").split("/")
        if provider == "nyiso":
            return self._nyiso(name)
        if provider == "pjm":
            is_known = headers.get("Ocp-Apim-Subscription-Key") == KEY
            return self._pjm(name, query) if is_known else (401, str(headers).encode())
        if provider == "ninja":
            is_known = headers.get("Authorization") == f"Token {KEY}"
            return self._ninja(name, query) if is_known else (401, b"Invalid token.")
        return self._open_meteo(query, has_past_runs=provider == "previous_runs")

    def _nyiso(self, name):
        day, kind = datetime.strptime(name[:8], "%Y%m%d").date(), name[8:].split(".")[0]
        if name.endswith(".csv"):
            is_kept = (self.now.date() - day).days <= 10
            content = is_kept and self._nyiso_file(kind, day)
            return (200, content) if content else NOT_FOUND
        kind = kind.removesuffix("_csv")
        days = [d for d in (day + timedelta(n) for n in range(31)) if d.month == day.month]
        members = {f"{d:%Y%m%d}{kind}.csv": self._nyiso_file(kind, d) for d in days}
        members = {member: content for member, content in members.items() if content}
        return (200, files.zipped(members)) if members else NOT_FOUND

    def _nyiso_file(self, kind, day):
        eve_hour = {"isolf": 7, "damlbmp_zone": 10}.get(kind, 24)
        out = datetime.combine(day - timedelta(1), time(), EASTERN) + eve_hour * HOUR
        if day in self.missing_days or self.now < out:
            return None
        if kind in ("isolf", "damlbmp_zone"):
            return files.isolf(day) if kind == "isolf" else files.damlbmp(day)

        def value(zone, moment):
            return files.load_mw(zone, moment) + self.revised_mw.get(moment.replace(minute=0), 0)

        minutes = 5 if kind == "pal" else 60
        return files.pal(day, minutes, self.now - (minutes == 60) * HOUR, value=value)

    def _pjm(self, feed, query):
        def refuse(message):
            return 400, json.dumps({"errors": [{"field": "Filters", "message": message}]}).encode()

        if not {"rowCount", "startRow"} <= query.keys():
            return refuse("rowCount and startRow are compulsory.")
        hours = [self.now.replace(minute=0) + n * HOUR for n in range(168)]
        if feed != "load_frcstd_7_day":
            span = query.get("datetime_beginning_utc") or query["forecast_hour_beginning_utc"]
            first, last = (
                datetime.strptime(end, "%m/%d/%Y %H:%M").replace(tzinfo=UTC)
                for end in span.split("to")
            )
            edge = self.now - timedelta(731)
            is_archived = feed == "da_hrl_lmps" and first < edge
            is_plain = first.year == last.year and not {"sort", "pnode_id"} & query.keys()
            if (last - first).days >= 365 or (is_archived and not (last < edge and is_plain)):
                return refuse("The range breaks a rule.")
            hours = [first + n * HOUR for n in range((last - first) // HOUR + 1)]
        items = [item for hour in hours for item in self._pjm_items(feed, hour)]
        for field in ("load_area", "area", "forecast_area", "pnode_id"):
            wanted = query.get(field, "").lower().split(";" if field == "pnode_id" else "\0")
            items = [i for i in items if any(w in str(i.get(field)).lower() for w in wanted)]
        start = int(query["startRow"]) - 1
        page = items[start : start + int(query["rowCount"])]
        return 200, json.dumps({"items": page, "totalRows": len(items), "links": []}).encode()

    def _pjm_items(self, feed, hour):
        def text(moment):
            return f"{moment:%Y-%m-%dT%H:%M:%S}"

        stamp = {"datetime_beginning_utc": text(hour)}
        mw = files.load_mw("WEST", hour) + self.revised_mw.get(hour, 0)
        if feed == "load_frcstd_7_day":
            issued = {"evaluated_at_datetime_utc": text(self.now - timedelta(minutes=20))}
            issued["forecast_datetime_beginning_utc"] = text(hour)
            areas = ("RTO_COMBINED", "DOMINION")
            return [issued | {"forecast_area": area, "forecast_load_mw": mw + 1} for area in areas]
        if feed == "da_hrl_lmps":
            price = {"total_lmp_da": files.price_usd_per_mwh(hour), "row_is_current": True}
            nodes = _PJM_NODES.items() if hour < self.now + 26 * HOUR else []
            return [
                stamp
                | price
                | {"pnode_id": id_, "pnode_name": name}
                | ({"total_lmp_da": 999} if id_ == 512 else {})
                for id_, name in nodes
            ]
        if hour + 24 * HOUR > self.now or hour.date() in self.missing_days:
            return []
        if feed == "load_frcstd_hist":
            fields = {"forecast_hour_beginning_utc": text(hour), "forecast_area": "RTO"}
            midnight = hour.replace(hour=0)
            return [
                fields | {"evaluated_at_utc": text(midnight - n * HOUR), "forecast_load_mw": mw + n}
                for n in (6, 12)
            ]
        if feed in ("wind_gen", "solar_gen"):
            return [stamp | {"area": "RTO", f"{feed[:-4]}_generation_mw": mw}]
        column = "mw" if feed == "hrl_load_metered" else "prelim_load_avg_hourly"
        return [stamp | {"load_area": area, column: mw + n} for n, area in enumerate(_PJM_AREAS)]

    def _ninja(self, kind, query):
        first, last = (date.fromisoformat(query[key]) for key in ("date_from", "date_to"))
        if last.year > self.now.year - 2:
            return 400, f"Error:\ndate_to must be {self.now.year - 2}-12-31 or earlier".encode()
        if (last - first).days > 365 or float(query.get("system_loss", 0)) > 1:
            return 400, b"Error:\nat most one year, and a loss from 0 to 1"
        return 200, files.ninja(kind, utc(str(first)), 24 * ((last - first).days + 1))

    def _open_meteo(self, query, has_past_runs):
        first = utc(query.get("start_date", str(self.now.date())))
        days = int(query.get("forecast_days", 0)) or (utc(query["end_date"]) - first).days + 1
        hours = [first + n * HOUR for n in range(24 * days)]
        hourly, units = {"time": [int(t.timestamp()) for t in hours]}, {"time": "unixtime"}
        for name in query["hourly"].split(","):
            variable, _, lead = name.partition("_previous_day")
            if not has_past_runs and lead:
                return 400, json.dumps({"error": True, "reason": f"No {name}"}).encode()
            hourly[name] = [weather(variable, hour, int(lead or 0)) for hour in hours]
            speed_unit = "m/s" if query.get("wind_speed_unit") == "ms" else "km/h"
            units[name] = {"t": "°C", "s": "W/m²", "w": speed_unit, "c": "%"}[name[0]]
            units[name] = "°" if "direction" in name else units[name]
        return 200, json.dumps({"hourly": hourly, "hourly_units": units}).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        providers, address = self.server.providers, urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        providers.requests.append((address.path, query))
        scripted = providers.script.pop(0) if providers.script else None
        is_usual = scripted in (None, CUT_SHORT)
        status, body = providers.answer(address.path, query, self.headers) if is_usual else scripted
        self.send_response(status)
        # Without a length, the client cannot tell from the protocol that the reply was cut.
        if scripted != CUT_SHORT:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2 + 3] if scripted == CUT_SHORT else body)

    def log_message(self, *_):
        pass


@contextmanager
def stand_in(now):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.providers = StandIn(now)
        server.providers.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.providers
        finally:
            server.shutdown()


def live_settings(providers, history_days=10):
    """The live preset as a dictionary, with every source aimed at the stand-in."""
    settings = yaml.safe_load((PRESETS / "live.yaml").read_text())
    sources = settings["data"]["sources"]
    for name, source in sources.items():
        sources[name] = providers.source(**source, history_days=history_days)
    return settings
