"""The messages by which Home Assistant discovers a site's instructions as sensors."""

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from ...conf.settings import Settings

_KINDS = {"_per_kwh": None, "_kwh": ("kWh", "energy_storage"), "_kw": ("kW", "power")}


def discovery_messages(
    settings: Settings, prefix: str, base_topic: str, instructions: Mapping[str, float | bool]
) -> dict[str, str]:
    """By topic, a sensor for each instruction and one for the time until which they hold."""
    node = f"gridmorrow_{settings.slug}"
    shared = {
        "state_topic": f"{base_topic}/instructions",
        "availability_topic": f"{base_topic}/status",
        "device": {"identifiers": [node], "name": settings.name, "manufacturer": "gridmorrow"},
    }
    until = {"device_class": "timestamp", "value_template": "{{ value_json.valid_until_utc }}"}
    entities = {"valid_until": ("sensor", until)}
    entities |= {name: _entity(name, value, settings) for name, value in instructions.items()}
    return {
        f"{prefix}/{component}/{node}/{_identifier(name)}/config": json.dumps(
            {"name": _title(name), "unique_id": f"{node}_{_identifier(name)}", **shared, **own}
        )
        for name, (component, own) in entities.items()
    }


def _entity(name: str, value: float | bool, settings: Settings) -> tuple[str, dict[str, Any]]:
    # As a quoted string, a unit's name stays text in the template.
    lookup = f"value_json.instructions[{json.dumps(name, ensure_ascii=False)}]"
    if isinstance(value, bool):
        return "binary_sensor", {"value_template": f"{{{{ 'ON' if {lookup} else 'OFF' }}}}"}
    kind = next((kind for suffix, kind in _KINDS.items() if name.endswith(suffix)), None)
    unit, device_class = kind or (f"{settings.currency}/kWh", None)
    own = {"value_template": f"{{{{ {lookup} }}}}", "unit_of_measurement": unit}
    return "sensor", own | ({"device_class": device_class} if device_class else {})


def _title(name: str) -> str:
    return re.sub(r"[._]", " ", re.sub(r"(_per)?_kwh?$", "", name)).capitalize()


def _identifier(name: str) -> str:
    """A topic allows few characters. A code keeps apart the names that differ only in others."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    is_plain = plain == name.replace(".", "_", 1)
    return plain if is_plain else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
