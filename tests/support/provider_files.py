"""Invented values in the providers' layouts."""

import io
import math
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

EASTERN = ZoneInfo("America/New_York")
HOUR = timedelta(hours=1)
ZONES = ["CAPITL", "CENTRL", "DUNWOD", "GENESE", "HUD VL", "LONGIL", "MHK VL", "MILLWD", "N.Y.C."]
ZONES += ["NORTH", "WEST"]


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def hour_number(moment):
    return int(moment.timestamp() // 3600)


def load_mw(zone, moment):
    """A daily and a slow wave, constant within each hour; Long Island lies near 2,700 MW."""
    hour = hour_number(moment)
    shape = 1 + 0.2 * math.sin((hour - 15) * math.tau / 24) + 0.08 * math.sin(hour / 31)
    return round((1200 + 300 * ZONES.index(zone)) * shape, 1)


def moments(day, minutes=60, days=1):
    """The instants of some Eastern days, in order."""
    start, end = (
        datetime.combine(d, time(), EASTERN).astimezone(UTC) for d in (day, day + timedelta(days))
    )
    step = timedelta(minutes=minutes)
    return [start + index * step for index in range((end - start) // step)]


def _lines(header, rows):
    return "".join(f"{line}\r\n" for line in [header, *rows]).encode()


def pal(day, minutes=5, until=None, zones=ZONES, value=load_mw):
    """`pal`, or `palIntegrated` at 60 minutes."""
    column = "Integrated Load" if minutes == 60 else "Load"
    rows = []
    for moment in moments(day, minutes):
        if until is None or moment <= until:
            stamp = f'{moment.astimezone(EASTERN):"%m/%d/%Y %H:%M:%S","%Z"}'
            rows += [f'{stamp},"{zone}",61757,{value(zone, moment)}' for zone in zones]
    return _lines(f'"Time Stamp","Time Zone","Name","PTID","{column}"', rows)


def isolf(day, days=6):
    """Too high by 10 MW for each day of lead."""
    header = ",".join(f'"{name}"' for name in ["Time Stamp", *map(str.title, ZONES), "NYISO"])
    rows = []
    for moment in moments(day, days=days):
        local = moment.astimezone(EASTERN)
        values = [round(load_mw(z, moment)) + 10 * ((local.date() - day).days + 1) for z in ZONES]
        rows.append(f'"{local:%m/%d/%Y %H:%M}",{",".join(map(str, [*values, sum(values)]))}')
    return _lines(header, rows)


def price_usd_per_mwh(moment):
    return hour_number(moment) % 50 - 5


def damlbmp(day):
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Cong"
    rows = [
        f"{moment.astimezone(EASTERN):%m/%d/%Y %H:%M},{name},1,{price_usd_per_mwh(moment)},0.1,0"
        for moment in moments(day)
        for name in ("H Q", "LONGIL", "N.Y.C.")
    ]
    return _lines(header, rows)


def ninja(kind, first, hours, capacity=1):
    title = "Solar photovoltaic power (PV)" if kind == "pv" else "Wind power"
    head = (
        f"# Renewables.ninja {title} (Point API) - 40.000, -73.000 - Version: 1.1\n"
        "# Units: time in UTC, electricity in kW\n"
        f'# {{"params": {{"lat": "40", "lon": "-73", "capacity": "{capacity}"}}}}\ntime,electricity'
    )
    stamps = (first + index * HOUR for index in range(hours))
    return _lines(head, (f"{t:%Y-%m-%d %H:%M},{capacity * t.hour / 25}" for t in stamps))


def zipped(members, written=None):
    """`written` gives a member's modification time by its name."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            stamp = (written or {}).get(name, (1980, 1, 1, 0, 0, 0))
            archive.writestr(zipfile.ZipInfo(name, stamp), data, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()
