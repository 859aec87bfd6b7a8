"""Settings from a YAML file, with errors that name the file, line and key."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .compatibility import DOLLAR_NAMES
from .errors import InputError
from .settings import Settings
from .sources import Source
from .text import decode_text, did_you_mean

PRESETS = Path(__file__).parent / "presets"

_MAX_BYTES = 2**20
_MAX_VALUES = 200_000
_KeyPath = tuple[str, ...]
_Model = TypeVar("_Model", bound=BaseModel)


class _Loader(yaml.SafeLoader):
    """Leaves scalars to the settings' types: YAML 1.1 reads `NO` as false and `010` as eight."""


_NUMBER = re.compile(r"[-+]?(0|[1-9][0-9_]*)(\.[0-9]*)?$")
_Loader.yaml_implicit_resolvers = {
    first: [(tag, form) for tag, form in resolvers if tag.endswith((":null", ":merge"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile(r"(?i)(true|false)$"), "tTfF")
_Loader.add_implicit_resolver("!number", _NUMBER, "+-0123456789")
_Loader.add_constructor(
    "!number", lambda _, node: (float if "." in node.value else int)(node.value.replace("_", ""))
)


def preset_names() -> list[str]:
    """The presets that ship with gridmorrow."""
    return sorted(path.stem for path in PRESETS.glob("*.yaml"))


def find_settings_file(path: Path | str) -> Path:
    """The file at `path`, or else the preset of that name."""
    file = Path(path).expanduser()
    if file.is_file():
        return file
    if str(path) in preset_names():
        return PRESETS / f"{path}.yaml"
    raise InputError(
        f"There is no settings file {path}. Give a YAML file or one of the presets: "
        f"{', '.join(preset_names())}.{did_you_mean(str(path), preset_names())}"
    )


def load_settings(path: Path | str | None) -> Settings:
    """The settings in a YAML file or a named preset; the defaults for None.

    Raises InputError with every fault in the file.
    """
    return Settings() if path is None else load_model(find_settings_file(path), Settings)


def load_model(file: Path, model: type[_Model]) -> _Model:
    """Any group of settings from a YAML or JSON file, with errors as `load_settings` gives."""
    values, lines = _parse(_read(file), file)
    try:
        return model.model_validate(values, context={"folder": file.resolve().parent})
    except ValidationError as error:
        faults = (_describe(fault, file, lines, model) for fault in _root_causes(error))
        raise InputError("\n".join(dict.fromkeys(faults))) from None


def _read(file: Path) -> str:
    try:
        if file.stat().st_size > _MAX_BYTES:
            raise InputError(f"{file} is over 1 MB, too large to be a settings file.")
        text = decode_text(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    # Text copied from a web page brings its code fence and no-break spaces along.
    return re.sub(r"(?m)^```\w*[ \t]*$|^[ \t]+$", "", text.replace("\xa0", " "))


def _parse(text: str, file: Path) -> tuple[dict[str, Any], dict[_KeyPath, int]]:
    """The file's values, and the line of each key."""
    lines: dict[_KeyPath, int] = {}
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{file} holds no settings: expected lines of the form `key: value`.")
        _note_lines(root, (), lines, file)
        return loader.construct_document(root), lines
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{file}, line {line}: this is not valid YAML: {error.problem}. Indent with spaces, "
            "and put quotes around text that holds any of : { } [ ] * #"
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{file} is not valid YAML: {error}") from None
    except RecursionError:
        raise InputError(f"{file} is nested too deeply, or an anchor contains itself.") from None


def _note_lines(node: yaml.Node, path: _KeyPath, lines: dict[_KeyPath, int], file: Path) -> None:
    if len(lines) > _MAX_VALUES:
        raise InputError(f"{file} expands to over {_MAX_VALUES:,} values; use fewer anchors.")
    children = []
    if isinstance(node, yaml.MappingNode):
        children = [(str(key.value), key, value) for key, value in node.value]
    elif isinstance(node, yaml.SequenceNode):
        children = [(str(index), item, item) for index, item in enumerate(node.value)]
    for name, start, value in children:
        key, line = (*path, name), start.start_mark.line + 1
        if key in lines:
            raise InputError(
                f"{file}, line {line}: {'.'.join(key)} is already set on line {lines[key]}. "
                "Keep one of the two."
            )
        lines[key] = line
        _note_lines(value, key, lines, file)


def _root_causes(error: ValidationError) -> list[ErrorDetails]:
    """Without the complaint that a list is too short, when its items were refused."""
    faults = error.errors()
    parents = {fault["loc"][:depth] for fault in faults for depth in range(len(fault["loc"]))}
    return [f for f in faults if not (f["type"] == "too_short" and f["loc"] in parents)]


def _describe(
    fault: ErrorDetails, file: Path, lines: dict[_KeyPath, int], model: type[BaseModel]
) -> str:
    location = [str(part) for part in fault["loc"]]
    if location[:2] == ["data", "sources"]:
        del location[3:4]  # Pydantic puts the kind of source here
    key: _KeyPath = ()
    for part in location:
        spellings = ((*key, name) for name in (part, DOLLAR_NAMES.get(part, part)))
        key = next((spelling for spelling in spellings if spelling in lines), key)
    where = f"{file}, line {lines[key]}" if key else str(file)
    name = ".".join(key)
    if fault["type"] == "extra_forbidden":
        known = _keys_beside(fault["loc"], model)
        hint = did_you_mean(location[-1], known) or f" Known here: {', '.join(known)}."
        return f"{where}: {name} is not a setting.{hint}"
    if fault["type"] == "missing":
        return f"{where}: {name or 'the file'} needs {location[-1]}."
    return f"{where}: {name + ': ' if name else ''}{_explain(fault)}"


def _explain(fault: ErrorDetails) -> str:
    message, found = fault["msg"].removeprefix("Value error, "), fault["input"]
    if fault["type"] in ("model_type", "dict_type"):
        message = "should hold indented `key: value` lines"
    elif fault["type"] == "tuple_type":
        message = "should be a list, such as [a, b]"
    message = message.removeprefix("Input ")
    # What was typed in place of a variable's name may be the key itself.
    is_private = str(fault["loc"][-1:]).endswith(("_variable',)", "_url',)"))
    if fault["type"] != "value_error" and not is_private and not isinstance(found, dict | list):
        message += ", but is empty" if found is None else f", but is {found!r:.60}"
    return message if message.endswith((".", "?")) else f"{message}."


def _groups_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _groups_in(argument)


def _keys_beside(location: Sequence[int | str], model: type[BaseModel]) -> list[str]:
    """The keys that are allowed where an unknown one was found."""
    if tuple(location[:2]) == ("data", "sources"):
        (kind,) = (
            group
            for group in _groups_in(Source)
            if location[3] in get_args(group.model_fields["provider"].annotation)
        )
        return list(kind.model_fields)
    groups: list[type[BaseModel]] = [model]
    for part in map(str, location[:-1]):
        fields = [group.model_fields[part] for group in groups if part in group.model_fields]
        groups = [group for field in fields for group in _groups_in(field.annotation)] or groups
    return list(dict.fromkeys(key for group in groups for key in group.model_fields))
