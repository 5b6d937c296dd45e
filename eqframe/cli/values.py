"""Read the keys and values of `--set` and `--vary`."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from eqframe.cases.documents import parse
from eqframe.errors import InputError

NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
STEP_ROUNDING = 1e-9  # of a step. A range keeps its end though the count of steps comes out as 2.9999999999999996


def read_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Each key of `--set KEY=VALUE`, with its value."""
    changes = {}
    for setting in settings:
        key, text = _split(setting, "--set")
        changes[key] = _value(text, f"--set {key}")
    return changes


def read_variations(variations: list[str]) -> dict[str, Iterable[Any]]:
    """Each key of `--vary KEY=VALUES`, with its values."""
    values = {}
    for variation in variations:
        key, text = _split(variation, "--vary")
        values[key] = _values(key, text)
    if len(values) < len(variations):
        raise InputError("--vary names a key twice. Give all its values in one list.")
    return values


def _split(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{option} takes KEY=VALUE, with no spaces round the sign, but got '{text}'.")
    return key.strip(), value


def _value(text: str, source: str) -> Any:
    """A number, true, false, null, a list, a section or quoted text, as in YAML. Any other text stands as it is."""
    text = text.strip()
    if text.startswith("{") or re.match(r"[a-z_]+: ", text):
        return parse(text, source, Path.cwd())[0]
    if text.startswith(("[", "'", '"')) or re.fullmatch(r"[\w.+~-]*", text):
        with suppress(InputError):
            return parse(text, source, Path.cwd())[0]
    return text


def _values(key: str, text: str) -> Iterable[Any]:
    """A range start:stop:step, or a list with commas."""
    source = f"--vary {key}"
    if match := re.fullmatch(f"{NUMBER}:{NUMBER}:{NUMBER}", text):
        start, stop, step = map(float, match.groups())
        return _range(source, start, stop, step)
    if re.fullmatch(f"{NUMBER}:{NUMBER}", text):
        raise InputError(f"{source}: a range needs a step too. Write start:stop:step.")
    has_only_numbers = re.fullmatch(r"[-+\d.,:\s]+", text)
    if has_only_numbers and re.search(r":|\d,0\d\d", text):  # as in 1,000 or 1,000:2,000:500
        raise InputError(f"{source}: write 1,2,5 or start:stop:step, with no separator of thousands in a number.")
    has_brackets_or_quotes = re.search(r"[][{}'\"]", text)
    if not has_brackets_or_quotes:
        items = [item.strip() for item in text.split(",") if item.strip()]
        return [value for item in items for value in _files_matching(item) or [_value(item, source)]]
    values = parse(f"[{text}]", source, Path.cwd())[0]
    was_in_brackets = len(values) == 1 and isinstance(values[0], list)
    return values[0] if was_in_brackets else values


def _files_matching(text: str) -> list[str]:
    """The files that text such as `sites/*.csv` stands for. A shell does not expand it after KEY=."""
    if "*" not in text:
        return []
    pattern = Path(text).expanduser()
    return sorted(map(str, Path(pattern.anchor).glob(str(pattern.relative_to(pattern.anchor)).replace("**", "*"))))


def _range(source: str, start: float, stop: float, step: float) -> Iterable[float]:
    """From start to stop, both included. The values are whole if the start and the step are."""
    steps = (stop - start) / step if 0 < abs(step) < math.inf else math.nan
    if not 0 <= steps < math.inf:
        raise InputError(
            f"{source}: a step of {step:g} does not lead from {start:g} to {stop:g}. Write start:stop:step."
        )
    count = int(steps + STEP_ROUNDING) + 1
    # In decimals: in floats, 0.3:0:-0.1 would end just below zero.
    values = (Decimal(str(start)) + at * Decimal(str(step)) for at in range(count))
    return map(int if start.is_integer() and step.is_integer() else float, values)
