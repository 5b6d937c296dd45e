"""Nested data as strict JSON and as YAML 1.2."""

import io
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

# JSON has no NaN or infinity, and only text for keys. These one-key objects stand in for them.
_NUMBER = "$number"
_PAIRS = "$pairs"


def plain(value: Any) -> Any:
    """A copy made only of dict, list, str, int, float, bool and None. Anything else becomes its text."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, float | np.floating):
        return float(value)
    if isinstance(value, Mapping):
        return {str(key) if isinstance(key, tuple) else plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item) for item in value]
    return str.__str__(value) if isinstance(value, str) else str(value)


def to_json(value: Any) -> bytes:
    """Strict JSON, in UTF-8."""
    text = json.dumps(_strict(plain(value)), indent=1, ensure_ascii=False, allow_nan=False)
    # A lone surrogate, as in an undecodable file name, comes out as JSON's own escape for it.
    return f"{text}\n".encode(errors="backslashreplace")


def from_json(content: bytes) -> Any:
    """The reverse of `to_json`."""
    return json.loads(content.decode("utf-8-sig"), object_hook=_revive)


def _strict(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return {_NUMBER: json.dumps(value)}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if not isinstance(value, dict):
        return value
    if all(isinstance(key, str) and key not in (_NUMBER, _PAIRS) for key in value):
        return {key: _strict(item) for key, item in value.items()}
    return {_PAIRS: [[_strict(key), _strict(item)] for key, item in value.items()]}


def _revive(entry: dict[str, Any]) -> Any:
    if _NUMBER in entry:
        return float(entry[_NUMBER])
    return dict(entry[_PAIRS]) if _PAIRS in entry else entry


class _Representer(SafeRepresenter):
    """A subclass, because ruamel keeps representers on the class and other users of it must not see ours."""

    def represent_text(self, text: str) -> Any:
        # Only double quotes keep every line break and control character as it is.
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if text.isprintable() else '"')

    def represent_items(self, items: list[Any]) -> Any:
        numbers = all(isinstance(item, int | float) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=numbers)


_Representer.add_representer(str, _Representer.represent_text)
_Representer.add_representer(list, _Representer.represent_items)


def to_yaml(value: Any) -> bytes:
    """YAML 1.2 in UTF-8, with keys in their own order."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = False
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 2**30  # folding a long text can change its spaces
    stream = io.StringIO()
    yaml.dump(plain(value), stream)
    return stream.getvalue().encode()
