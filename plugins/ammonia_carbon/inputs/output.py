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
_SUSPICIOUS_PEAK = 0.05
_RAW = {"wind": "m/s or km/h if these are wind speeds", "solar": "W/m2 if this is irradiance"}


def as_shares(reading: Reading, numbers: np.ndarray, minutes: int) -> np.ndarray:
    """Each row as a share of capacity."""
    column, source, key, place = reading.column, reading.source, reading.key, reading.place
    stated, unit, peak = statements(column).capacity_mw, reading.unit_of(column), np.nanmax(numbers, initial=0.0)
    capacity = source.capacity_mw or stated
    if unit not in OUTPUTS:
        if capacity or np.mean(numbers > 1 + TOLERANCE) > (0 if is_output(column.name) else 0.1):
            raise InputError(
                f"{place} reaches {peak:g}, in no stated unit of output. Set {key}.unit to {_RAW[reading.series]}; "
                f"to pu or % for a share of capacity; or to W, kW, MW or 万kW, with {key}.capacity_mw."
            )
        unit = "pu"
        if is_output(column.name):
            reading.warnings.append(
                f"{place} states no unit and peaks at {peak:g}, so it was read as a share of capacity. "
                f"If it is a power, set {key}.unit and {key}.capacity_mw."
            )
    if unit == "%" and not (unit_named(column.unit) or source.unit) and 0 < peak <= 1 + TOLERANCE:
        raise InputError(
            f"{place} is marked %, but no value is above {peak:g}: Excel keeps a cell that shows 45% as 0.45. "
            f"Set {key}.unit to pu if 1 means full output, or to % if 100 does."
        )
    if unit in SHARES:
        shares, scale = numbers * SHARES[unit], f"in {unit}"
        if source.capacity_mw:
            reading.notices.append(f"{place} is already a share of capacity, so {key}.capacity_mw was not used.")
    elif capacity is None:
        raise InputError(
            f"{place} is in {unit}, and the file does not give the plant's capacity. "
            f"Set {key}.capacity_mw to the capacity, in MW, of the plant that the file describes."
        )
    elif stated and not isclose(capacity, stated, rel_tol=1e-3):
        raise InputError(
            f"{column.place} describes a plant of {stated:g} MW, but the case says {capacity:g} MW. "
            f"Remove {key}.capacity_mw: it only scales the file, and does not size the plant in the model."
        )
    else:
        with np.errstate(all="ignore"):
            shares = numbers * (OUTPUTS[unit] / (minutes / 60 if unit in MEGAWATT_HOURS else 1) / capacity)
        scale = f"in {unit}, for a capacity of {capacity:g} MW"

    if 0 < (top := np.nanmax(shares, initial=0.0)) < _SUSPICIOUS_PEAK:
        reading.warnings.append(
            f"{place}, read {scale}, peaks at {top:.2%} of capacity. Check {key}.unit and capacity_mw."
        )
    column.refuse(
        (shares < -TOLERANCE - 1e-9) | (shares > 1 + TOLERANCE + 1e-9),
        "is out of range",
        f"Output lies between 0 and capacity, and this column was read {scale}. Correct the values, "
        f"empty the cells that stand for no value, or set {key}.unit and {key}.capacity_mw.",
    )
    for count, side, bound in ((shares < 0).sum(), "negative", "0"), ((shares > 1 + 1e-9).sum(), "high", "capacity"):
        if count:
            reading.notices.append(
                f"{place}: clipped {count:,} slightly {side} value{'s' * int(count > 1)} to {bound}."
            )
    return np.clip(shares, 0.0, 1.0) + 0.0
