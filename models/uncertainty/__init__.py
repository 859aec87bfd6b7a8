"""How wrong the forecasts may be: error fits, revised forecasts, bands and reserve."""

from .families import compare_families
from .sequences import ProbabilitySequence
from .site import SiteOutlook, estimate_site
from .target import TargetOutlook, estimate_target

__all__ = [
    "ProbabilitySequence",
    "SiteOutlook",
    "TargetOutlook",
    "compare_families",
    "estimate_site",
    "estimate_target",
]
