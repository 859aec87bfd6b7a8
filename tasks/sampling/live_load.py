"""The sampled meters' estimated total, as the site's load until its own meter tells."""

from datetime import datetime, timedelta

import numpy as np

from ...conf.errors import InputError
from ...models.sampling.meters import MeterData
from ...models.sampling.read_list import NightlySampler
from ...models.series.site_data import SiteData
from ..data.posted.store import SAMPLED_LOAD, PostedStore, Value
from ..data.site_targets import load_site_data
from ..runtime.workspace import Workspace
from .meter_sources import open_meters
from .state import StateFolder

_LONGEST_SILENCE = timedelta(hours=6)
_MOST_DIFFERENCE_PCT = 10


def store_sampled_load(workspace: Workspace, now: datetime) -> None:
    """Estimate the hours that have ended since the last read list was made."""
    settings, data = workspace.settings, load_site_data(workspace)
    source = open_meters(workspace, data, now)
    next_day = workspace.time_grid.last_issued_day(now) + timedelta(days=1)
    stored, _ = StateFolder(workspace, source.identity()).load_before(next_day)
    meters = source.load(source.choose_start())
    _require_whole_site(meters.split(settings.sampling.offline_days)[0].filled(), data)
    if stored:
        sampler = stored.sampler
    else:
        sampler = NightlySampler.train(meters, settings.sampling, settings.seed)
    hours = sampler.catch_up(meters.until(min(now, meters.span()[1] + _LONGEST_SILENCE)))
    totals = hours.select("time_utc", "total_kw").drop_nulls().iter_rows()
    PostedStore(workspace.data_dir).add([Value(SAMPLED_LOAD, *total) for total in totals])


def _require_whole_site(offline: MeterData, data: SiteData) -> None:
    site_kw = data.targets["load"].history.truth(offline.times)
    is_known = np.isfinite(site_kw)
    if not is_known.any():
        raise InputError(
            "The site's own load is unknown in the first days of sampling.measurements, so their "
            "total cannot be checked against it. Give both for the same days."
        )
    own_kw, total_kw = site_kw[is_known].mean(), offline.load_kw[is_known].sum(axis=1).mean()
    if abs(total_kw - own_kw) > _MOST_DIFFERENCE_PCT / 100 * abs(own_kw):
        raise InputError(
            f"The meters of sampling.measurements add up to {total_kw:.4g} kW on average, and the "
            f"site's load is {own_kw:.4g} kW. List all its meters, or drop sampling.is_live_load."
        )
