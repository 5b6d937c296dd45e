"""From a column of a plant's output to shares of capacity."""

from math import isclose

import numpy as np

from eqframe import InputError

from .names import is_output
from .reading import Reading
from .statements import statements
from .units import MEGAWATT_HOURS, OUTPUTS, SHARES, unit_named

# A meter shows the plant's own consumption at night, and a cold bright hour can pass the rating.
TOLERANCE = 0.02
_ROUNDING = 1e-9  # by which a share at a limit may pass it, after a change of unit
_SUSPICIOUS_PEAK = 0.05  # share of capacity. A plant that stays below it was probably read in the wrong unit.
_SAME_CAPACITY = 1e-3  # relative difference, as files round the capacity that they state
# A column named for its series is taken for shares with up to this part of its rows too high. Those are then refused
# one by one, which tells the user more than a complaint about the unit.
_MOST_OUTLIERS = 0.1
_RAW = {"wind": "m/s or km/h if these are wind speeds", "solar": "W/m2 if this is irradiance"}


def as_shares(reading: Reading, numbers: np.ndarray, minutes: int) -> np.ndarray:
    """Each row as a share of capacity."""
    unit = _unit(reading, numbers)
    if unit in SHARES:
        shares = numbers * SHARES[unit]
        scale = f"in {unit}"
        if reading.source.capacity_mw:
            reading.notices.append(
                f"{reading.place} is already a share of capacity, so {reading.key}.capacity_mw was not used."
            )
    else:
        capacity = _capacity(reading, unit)
        hours = minutes / 60 if unit in MEGAWATT_HOURS else 1
        with np.errstate(all="ignore"):
            shares = numbers * (OUTPUTS[unit] / hours / capacity)
        scale = f"in {unit}, for a capacity of {capacity:g} MW"
    return _within_range(reading, shares, scale)


def _unit(reading: Reading, numbers: np.ndarray) -> str:
    """The unit that is stated, or else pu if the numbers look like shares."""
    column = reading.column
    key = reading.key
    place = reading.place
    unit = reading.unit_of(column)
    peak = np.nanmax(numbers, initial=0.0)
    only_the_header_says = not (unit_named(column.unit) or reading.source.unit)
    if unit == "%" and only_the_header_says and 0 < peak <= 1 + TOLERANCE:
        raise InputError(
            f"{place} is marked %, but no value is above {peak:g}: Excel keeps a cell that shows 45% as 0.45. "
            f"Set {key}.unit to pu if 1 means full output, or to % if 100 does."
        )
    if unit in OUTPUTS:
        return unit

    has_capacity = reading.source.capacity_mw or statements(column).capacity_mw
    most_outliers = 0 if is_output(column.name) else _MOST_OUTLIERS
    if has_capacity or np.mean(numbers > 1 + TOLERANCE) > most_outliers:
        raise InputError(
            f"{place} reaches {peak:g}, in no stated unit of output. Set {key}.unit to {_RAW[reading.series]}; "
            f"to pu or % for a share of capacity; or to W, kW, MW or 万kW, with {key}.capacity_mw."
        )
    if is_output(column.name):
        reading.warnings.append(
            f"{place} states no unit and peaks at {peak:g}, so it was read as a share of capacity. "
            f"If it is a power, set {key}.unit and {key}.capacity_mw."
        )
    return "pu"


def _capacity(reading: Reading, unit: str) -> float:
    """That of the plant that the file describes, in MW. If the case and the file both give it, they must agree."""
    stated = statements(reading.column).capacity_mw
    capacity = reading.source.capacity_mw or stated
    if capacity is None:
        raise InputError(
            f"{reading.place} is in {unit}, and the file does not give the plant's capacity. "
            f"Set {reading.key}.capacity_mw to the capacity, in MW, of the plant that the file describes."
        )
    if stated and not isclose(capacity, stated, rel_tol=_SAME_CAPACITY):
        raise InputError(
            f"{reading.column.place} describes a plant of {stated:g} MW, but the case says {capacity:g} MW. "
            f"Remove {reading.key}.capacity_mw: it only scales the file, and does not size the plant in the model."
        )
    return capacity


def _within_range(reading: Reading, shares: np.ndarray, scale: str) -> np.ndarray:
    """Clip the shares that are slightly outside 0 to 1, and refuse the others. `scale` says how they were read."""
    key = reading.key
    place = reading.place
    peak = np.nanmax(shares, initial=0.0)
    if 0 < peak < _SUSPICIOUS_PEAK:
        reading.warnings.append(
            f"{place}, read {scale}, peaks at {peak:.2%} of capacity. Check {key}.unit and capacity_mw."
        )
    reading.column.refuse(
        (shares < -TOLERANCE - _ROUNDING) | (shares > 1 + TOLERANCE + _ROUNDING),
        "is out of range",
        f"Output lies between 0 and capacity, and this column was read {scale}. Correct the values, "
        f"empty the cells that stand for no value, or set {key}.unit and {key}.capacity_mw.",
    )
    for outside, side, bound in (shares < 0, "negative", "0"), (shares > 1 + _ROUNDING, "high", "capacity"):
        count = outside.sum()
        if count:
            noun = "value" if count == 1 else "values"
            reading.notices.append(f"{place}: clipped {count:,} slightly {side} {noun} to {bound}.")
    return np.clip(shares, 0.0, 1.0) + 0.0  # adding 0 turns -0.0 into 0.0
