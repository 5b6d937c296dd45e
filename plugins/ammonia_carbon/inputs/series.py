"""A site's wind and solar series: the column that holds each, and its hourly output."""

import re
from collections.abc import Iterable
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


@dataclass(frozen=True)
class Series:
    """Hourly output per unit of capacity, and how it was read."""

    reading: Reading
    hours: pd.Series
    shipped: ShippedYear | None


def read_series(site: Site, sources: Sources, names: Iterable[str]) -> list[Series]:
    """Read each series as far as its faults allow, so that the user sees all of them at once."""
    section = "profiles" if site.sources is None else f"markets.{site.chain}.profiles"

    @cache
    def columns_in(file: DataFile, series: str | None, *headers: str) -> list[DataColumn]:
        """`series` is None where nothing is particular to it, so that both can share one reading of the file."""

        def key(option: str) -> str:
            return f"{section}.{series}.{option}" if series and option in Source.model_fields else f"{section}.{option}"

        options = sources.model_dump(include={"time_column", "day_first", "decimal_mark", "fill_gaps"})
        sheet = getattr(sources, series).sheet if series else None
        return weather_columns(file, *headers, sheet=sheet, expected=EXPECTED, key=key, **options)

    found, faults = [], []
    for name in names:
        source, file = getattr(sources, name), getattr(sources, name).file or sources.file
        try:
            if file is None:
                raise InputError(
                    f"There is no {name} file. Set {section}.file or {section}.{name}.file."
                    + how_to_do_without(site, name)
                )
            particular = source.file or source.sheet or source.column or source.timezone or source.step_minutes
            read = partial(columns_in, file, name if particular else None)
            column = (
                read(source.column)[0]
                if source.column
                else choose_column(read(), file.name, name, sources, section, site)
            )
            reading = Reading(name, section, sources, column, [each for each in read() if each.place == column.place])
            found.append(Series(reading, _convert(reading), shipped_year(file)))
        except InputError as error:
            faults += re.findall(r"(?s)\S.*?(?:\n  [^\n]*|\Z)", str(error))  # both may have a fault of the time column
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
    return found


def _convert(reading: Reading) -> pd.Series:
    """Output is scaled, and weather converted. No unit can make output of the weather."""
    column, source, key, series = reading.column, reading.source, reading.key, reading.series
    quantity, units = weather_in(column.name), METRES_A_SECOND if series == "wind" else IRRADIANCES
    if quantity not in (None, *RAW[series]):
        raise InputError(
            f"{reading.place} is neither {series} output nor what it can be converted from. "
            f"Set {key}.column to a column of output, {RAW_WORDS[series]}, or to null."
        )
    if quantity and source.unit in OUTPUTS:
        raise InputError(
            f"{reading.place} holds weather, not output, so it cannot be in {source.unit}. Set {key}.unit to null."
        )
    said = statements(column)
    weather = quantity or (source.unit or said.unit) in units
    if not weather and series == "wind" and said.height_m and not (source.unit or said.unit or said.provider):
        weather = reading.hourly(column, lambda numbers, _: numbers).mean() > 1  # wind_100m may be either
    if weather:
        if source.capacity_mw:
            reading.notices.append(f"{reading.place} holds weather, not output, so {key}.capacity_mw was not used.")
        return wind_output(reading) if series == "wind" else solar_output(reading)
    fields = type(source).model_fields
    unused = [
        name for name in fields.keys() - {"unit", *Source.model_fields} if getattr(source, name) != fields[name].default
    ]
    if unused:
        reading.warnings.append(
            f"{reading.place} is output already, so {key}.{', .'.join(sorted(unused))} had no effect. "
            f"That needs a file of {RAW_WORDS[series]}."
        )
    return reading.hourly(column, partial(as_shares, reading))
