"""The site's generators, batteries, flexible loads and grid connection."""

from .batteries import BatterySettings
from .generators import GeneratorSettings
from .grid import GridSettings
from .loads import FlexibleLoad
from .plant import SiteSettings
from .times import OutageSettings

__all__ = [
    "BatterySettings",
    "FlexibleLoad",
    "GeneratorSettings",
    "GridSettings",
    "OutageSettings",
    "SiteSettings",
]
