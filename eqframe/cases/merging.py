"""A case as plain data: its defaults, and changes laid over it."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel

from eqframe.cases.parameters import Located
from eqframe.errors import InputError, unknown

LISTED = {"markets": "market type", "players": "player type"}


def plain(value: Any, leaf: Callable[[Any], Any] = lambda value: value) -> Any:
    """A fresh copy made of dictionaries and lists, with `leaf` applied to everything else."""
    if isinstance(value, BaseModel | Mapping):
        return {key: plain(item, leaf) for key, item in dict(value).items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item, leaf) for item in value]
    return leaf(value.item() if isinstance(value, np.generic) else value)


def defaults(schema: type[BaseModel]) -> dict[str, Any]:
    """The values of the fields that have a default."""
    return {
        name: plain(each.get_default(call_default_factory=True) if each.default_factory else each.default)
        for name, each in schema.model_fields.items()
        if not each.is_required()
    }


def merge(base: Any, changes: Any) -> Any:
    """Lay `changes` over `base`. Sections merge key by key unless their `type` changes; anything else is replaced."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    if "type" in base and changes.get("type", base["type"]) != base["type"]:
        return changes
    return base | {key: merge(base.get(key), value) for key, value in changes.items()}


def differences(data: Any, base: Any, key: str = "") -> Iterator[str]:
    """The dotted keys of the values in `data` that `base` does not have."""
    if isinstance(data, dict):
        for name, value in data.items():
            yield from differences(value, base.get(name) if isinstance(base, dict) else None, f"{key}{name}.")
    elif isinstance(data, Located) and isinstance(base, Located):
        if PurePath(data).name != PurePath(base).name:  # a saved case names its own copy of the default's file
            yield key[:-1]
    elif data != base:
        yield key[:-1]


def without(changes: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The changes, less those to keys that are `given`. A section that they remove goes, whatever is given in it."""
    kept = {}
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(given.get(key), dict):
            kept[key] = without(value, given[key])
        elif key not in given or isinstance(given[key], dict):
            kept[key] = value
    return kept


def within(key: str, section: str) -> bool:
    """Whether a dotted key is the section, or in it."""
    return f"{key}.".startswith(f"{section}.")


def assign(data: Any, key: str, value: Any, done: str = "") -> Any:
    """A copy of `data` with a dotted key changed. A number in the key is a position in a list, from 0."""
    head, rest = _split(data, key)
    if not head:
        raise InputError(f"The key '{done}{key}' is incomplete. Write it as section.key.")
    if isinstance(data, list):
        if not (head.isdecimal() and (at := int(head)) < len(data)):
            raise InputError(
                f"'{done[:-1]}' is a list of {len(data)}, so '{done}{head}' needs a position in it, from 0."
            )
        item = assign(data[at], rest, value, f"{done}{head}.") if rest else merge(data[at], value)
        return [*data[:at], item, *data[at + 1 :]]
    if isinstance(data, str) and PurePath(data).suffix[1:2].isalpha():
        # A path alone is short for a section with only that file, which a key of the section must not drop.
        data = {"file": data}
    data = data if isinstance(data, dict) else {}
    return data | {head: assign(data.get(head), rest, value, f"{done}{head}.")} if rest else merge(data, {head: value})


def lookup(data: Any, key: str) -> Any:
    """The value at a dotted key."""
    head, rest = _split(data, key)
    options = {str(at): item for at, item in enumerate(data)} if isinstance(data, list) else data
    if not isinstance(options, dict) or head not in options:
        raise unknown("case key", head, options if isinstance(options, dict) else ())
    return lookup(options[head], rest) if rest else options[head]


def _split(data: Any, key: str) -> tuple[str, str]:
    """A key's first part and the rest. A name may itself hold dots, so take the longest one that exists."""
    names = [name for name in data if key == name or key.startswith(f"{name}.")] if isinstance(data, dict) else []
    head = max(names, key=len, default=key.partition(".")[0])
    return head, key[len(head) + 1 :]
