"""Rewrites settings.md from the settings' own descriptions: `python docs/make_settings.py`."""

import json
import types
import typing
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from gridmorrow.conf.settings import Settings

INTRODUCTION = """# Settings

A site is one YAML file; `gridmorrow init` writes one to start from. Every key may be left out
unless it is marked *required*, and an unknown key is refused. `[]` marks an item of a list and
`<name>` a name of your choice. `python docs/make_settings.py` writes this page.
"""
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
TYPE_NAMES = {int: "integer", float: "number", str: "text", bool: "true, false"}


def groups_in(annotation: object, key: str) -> list[tuple[str, type[BaseModel]]]:
    """The groups of settings that a field can hold, each with its key."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [(key, annotation)]
    key += {tuple: "[]", dict: ".<name>"}.get(typing.get_origin(annotation), "")
    return [group for part in typing.get_args(annotation) for group in groups_in(part, key)]


def describe_type(annotation: object, metadata: list) -> str:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        nested = [item for part in parts[1:] for item in getattr(part, "metadata", [])]
        return describe_type(parts[0], metadata + nested)
    if origin in (typing.Union, types.UnionType):
        kinds = (describe_type(part, metadata) for part in parts if part is not type(None))
        return " or ".join(dict.fromkeys(kinds))
    if origin is typing.Literal:
        return ", ".join(f"`{part}`" for part in parts)
    if origin is tuple:
        return f"list of {describe_type(parts[0], [])}"
    if origin is dict or groups_in(annotation, ""):
        return "group"
    limits = [
        f"{sign} {getattr(item, name)}".removesuffix(".0")
        for item in metadata
        for name, sign in BOUNDS.items()
        if hasattr(item, name)
    ]
    name = TYPE_NAMES.get(annotation, getattr(annotation, "__name__", "").lower())
    return f"{name} {', '.join(limits)}".strip()


def describe_default(field: FieldInfo) -> str:
    if field.is_required():
        return "*required*"
    default = field.get_default(call_default_factory=True)
    if default is None or groups_in(field.annotation, ""):
        return ""
    return f"`{json.dumps(to_jsonable_python(default))}`".replace('"', "")


def describe_group(key: str, group: type[BaseModel], seen: dict[type, str]) -> list[str]:
    provider = group.model_fields.get("provider")
    title = f"`{key}`"
    if provider:
        title += f" with `provider: {typing.get_args(provider.annotation)[0]}`"
    heading = f"{'###' if '.' in key else '##'} {title if key else 'Top level'}"
    if group in seen:
        return [heading, f"The same keys as {seen[group]}."]
    seen[group] = title
    rows, below = ["| key | values | default | meaning |", "|---|---|---|---|"], []
    for name, field in group.model_fields.items():
        inner_groups = groups_in(field.annotation, f"{key}.{name}".lstrip("."))
        for inner in inner_groups:
            below += describe_group(*inner, seen)
        if field.description is None and not inner_groups:
            raise ValueError(f"{key}.{name} has no description")
        if field.description:
            meaning = " ".join(field.description.split()).replace("|", "\\|")
            values = describe_type(field.annotation, field.metadata)
            rows.append(f"| `{name}` | {values} | {describe_default(field)} | {meaning} |")
    return [heading, " ".join((group.__doc__ or "").split()), "\n".join(rows), *below]


def settings_page() -> str:
    return "\n\n".join([INTRODUCTION.strip(), *describe_group("", Settings, {})]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(settings_page(), encoding="utf-8")
