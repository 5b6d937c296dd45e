"""A site's wind and solar series: the column that holds each, and its hourly output."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial

import pandas as pd

from eqframe import DataColumn, DataFile, InputError

from .choice import RAW, RAW_WORDS, choose_column, how_to_do_without
from .formats import weather_columns
from .names import EXPECTED, weather_in
from .output import as_shares
from .panels import solar_output
from .profiles import Source, Sources
from .reading import Reading
from .shipped import ShippedYear, shipped_year
from .site import Site
from .statements import statements
from .turbines import wind_output
from .units import IRRADIANCES, METRES_A_SECOND, OUTPUTS

# A group of faults in an error's message: its lines up to and including the indented remedy.
_FAULTS_WITH_REMEDY = re.compile(r"\S.*?(?:\n  [^\n]*|\Z)", re.DOTALL)


@dataclass(frozen=True)
class Series:
    """Hourly output per unit of capacity, and how it was read."""

    reading: Reading
    hours: pd.Series
    shipped: ShippedYear | None


def read_series(site: Site, sources: Sources, names: Iterable[str]) -> list[Series]:
    """Read each series as far as its faults allow, so that the user sees all of them at once."""
    section = "profiles" if site.sources is None else f"markets.{site.chain}.profiles"
    columns_in = cache(partial(_columns_in, sources, section))
    found = []
    faults = []
    for name in names:
        try:
            reading = _begin_reading(site, sources, section, name, columns_in)
            found.append(Series(reading, _convert(reading), shipped_year(reading.file)))
        except InputError as error:
            faults += _FAULTS_WITH_REMEDY.findall(str(error))
    if faults:
        # Both series may have the same fault, of the time column.
        raise InputError("\n".join(dict.fromkeys(faults)))
    return found


def _columns_in(sources: Sources, section: str, file: DataFile, series: str | None, *headers: str) -> list[DataColumn]:
    """`series` is None where nothing is particular to it, so that both can share one reading of the file."""

    def key(option: str) -> str:
        return f"{section}.{series}.{option}" if series and option in Source.model_fields else f"{section}.{option}"

    options = sources.model_dump(include={"time_column", "day_first", "decimal_mark", "fill_gaps"})
    sheet = getattr(sources, series).sheet if series else None
    return weather_columns(file, *headers, sheet=sheet, expected=EXPECTED, key=key, **options)


def _begin_reading(
    site: Site, sources: Sources, section: str, name: str, columns_in: Callable[..., list[DataColumn]]
) -> Reading:
    """Find a series' file and its column."""
    source = getattr(sources, name)
    file = source.file or sources.file
    if file is None:
        advice = how_to_do_without(site, name)
        raise InputError(f"There is no {name} file. Set {section}.file or {section}.{name}.file.{advice}")
    particular = source.file or source.sheet or source.column or source.timezone or source.step_minutes
    read = partial(columns_in, file, name if particular else None)
    if source.column:
        [column] = read(source.column)
    else:
        column = choose_column(read(), file.name, name, sources, section, site)
    same_table = [each for each in read() if each.place == column.place]
    return Reading(name, section, sources, column, same_table)


def _convert(reading: Reading) -> pd.Series:
    """Output is scaled, and weather converted."""
    source = reading.source
    key = reading.key
    if _holds_weather(reading):
        if source.capacity_mw:
            reading.notices.append(f"{reading.place} holds weather, not output, so {key}.capacity_mw was not used.")
        return wind_output(reading) if reading.series == "wind" else solar_output(reading)

    fields = type(source).model_fields
    only_for_weather = fields.keys() - {"unit", *Source.model_fields}
    unused = [name for name in sorted(only_for_weather) if getattr(source, name) != fields[name].default]
    if unused:
        reading.warnings.append(
            f"{reading.place} is output already, so {key}.{', .'.join(unused)} had no effect. "
            f"That needs a file of {RAW_WORDS[reading.series]}."
        )
    return reading.hourly(reading.column, partial(as_shares, reading))


def _holds_weather(reading: Reading) -> bool:
    """By the column's name, or else its unit, or else its size. No unit can make output of the weather."""
    series = reading.series
    key = reading.key
    quantity = weather_in(reading.column.name)
    if quantity not in (None, *RAW[series]):
        raise InputError(
            f"{reading.place} is neither {series} output nor what it can be converted from. "
            f"Set {key}.column to a column of output, {RAW_WORDS[series]}, or to null."
        )
    given = reading.source.unit
    if quantity and given in OUTPUTS:
        raise InputError(
            f"{reading.place} holds weather, not output, so it cannot be in {given}. Set {key}.unit to null."
        )
    said = statements(reading.column)
    unit = given or said.unit
    units_of_weather = METRES_A_SECOND if series == "wind" else IRRADIANCES
    if quantity or unit in units_of_weather:
        return True
    if series == "wind" and said.height_m and not (unit or said.provider):
        # wind_100m may be either, but a share of capacity cannot have a mean above 1.
        return reading.hourly(reading.column, lambda numbers, _: numbers).mean() > 1
    return False
