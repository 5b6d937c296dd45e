"""A site's wind and solar series: the column that holds each, and its hourly output."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

import numpy as np
import pandas as pd

from eqframe import DataColumn, DataFile, InputError

from .formats import weather_columns
from .names import EXPECTED, GLOBAL_HORIZONTAL, is_output, may_be_output, says_output, series_in, weather_in
from .output import as_shares
from .panels import solar_output
from .profiles import Source, Sources
from .reading import Reading
from .shipped import ShippedYear, shipped_year
from .statements import statements
from .turbines import wind_output
from .units import IRRADIANCES, METRES_A_SECOND, OUTPUTS, folded

# What each series can be converted from, the best first.
_RAW = {
    "wind": ("speed", "eastward wind"),
    "solar": ("ghi", "in-plane", "part of in-plane", "direct horizontal", "dni", "dhi"),
}
_OTHER = {"wind": "solar", "solar": "wind"}
_RAW_WORDS = {"wind": "mean wind speed", "solar": "irradiance"}


@dataclass(frozen=True)
class Site:
    """A chain's need of weather.

    Attributes:
        chain: The chain's name.
        sources: Its own weather; None for the case's `profiles`.
        generator: The name of its generator, for advice.
        series: Those that its farms need. Another may be missing from the files.
    """

    chain: str = "chain"
    sources: Sources | None = None
    generator: str = "rg"
    series: tuple[str, ...] = ("wind", "solar")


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
                    f"There is no {name} file. Set {section}.file or {section}.{name}.file.{_without(site, name)}"
                )
            particular = source.file or source.sheet or source.column or source.timezone or source.step_minutes
            read = partial(columns_in, file, name if particular else None)
            column = (
                read(source.column)[0] if source.column else _choose(read(), file.name, name, sources, section, site)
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
    if quantity not in (None, *_RAW[series]):
        raise InputError(
            f"{reading.place} is neither {series} output nor what it can be converted from. "
            f"Set {key}.column to a column of output, {_RAW_WORDS[series]}, or to null."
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
            f"That needs a file of {_RAW_WORDS[series]}."
        )
    return reading.hourly(column, partial(as_shares, reading))


def _choose(
    columns: list[DataColumn], file: str, series: str, sources: Sources, section: str, site: Site
) -> DataColumn:
    """The column for a series, by name and never by position: its output if the file has that, or else weather."""
    source, key = getattr(sources, series), f"{section}.{series}"
    tables = [list(table) for _, table in groupby(columns, lambda column: column.place)]
    outputs = [column for table in tables for column in _outputs(table, series, source, key)]
    found = outputs or [column for table in tables for column in _weather(table, series, sources)]
    others = [
        column for column in columns if not (weather_in(column.name) or may_be_output(column.name, _OTHER[series]))
    ]
    if found and not outputs and not statements(found[0]).series:
        # A measured power under a name of its own may well be what the user means.
        found += [column for column in others if says_output(column.name)]
    if not any(may_be_output(column.name, series) for column in found):
        # A header that only mentions the series is taken if nothing rivals it.
        found += [column for column in columns if may_be_output(column.name, series)]
    if len(found) == 1:
        return found[0]
    places, names = list(dict.fromkeys(column.place for column in found or columns)), _listed(found)
    if found and len(places) > 1:
        raise InputError(
            f"Several sheets hold a {series} series: {'; '.join(places)}. Set {key}.sheet to the one you mean."
        )
    if found:
        distinct = len({column.name for column in found}) > 1
        remedy = f"Set {key}.column to the one you mean." if distinct else "Rename or delete one."
        raise InputError(f"{places[0]}: the columns {names} could each be the {series} series. {remedy}")
    if columns and (stated := statements(columns[0]).series) not in (None, series):
        raise InputError(
            f"{places[0]} says that it holds {stated} output. Set {key}.file to a {series} file."
            + _without(site, series)
        )
    raise InputError(
        f"{file} has no column of numbers named as {series} output or "
        f"{_RAW_WORDS[series]}. Set {key}.file if it is in another file"
        + (f", or {key}.column if it is one of {_listed(others)}." if others else ".")
        + _without(site, series)
    )


def _outputs(table: list[DataColumn], series: str, source: Source, key: str) -> list[DataColumn]:
    named = [column for column in table if may_be_output(column.name, series)]
    if any(says_output(column.name) for column in named):
        return [column for column in named if re.fullmatch(rf"\W*{series}\W*([(\[].*)?", folded(column.name))] or named
    if not (general := [column for column in table if is_output(column.name)]):
        return []
    # A column such as `Power` is of the series that the file, its sheet, the case or the weather beside it points to.
    stated, beside = statements(general[0]).series, {weather_in(column.name) for column in table}
    hinted = [name for name, raw in _RAW.items() if beside & set(raw) - {"eastward wind"}]
    whose = [stated] if stated else series_in(table[0].sheet) or ([series] if source.file or source.sheet else hinted)
    if len(whose) > 1 and not any(series_in(column.name) for column in table if not weather_in(column.name)):
        raw = [column for column in table if weather_in(column.name) in _RAW[series]]
        raise InputError(
            f"{table[0].place}: the column {_listed(general)} could be wind or solar output. "
            f"Set {key}.column to it if it is {series} output, or else to {_listed(raw)}."
        )
    return general if whose == [series] else []


def _weather(table: list[DataColumn], series: str, sources: Sources) -> list[DataColumn]:
    held = ([column for column in table if weather_in(column.name) == raw] for raw in _RAW[series])
    found = next(filter(None, held), [])
    if series == "solar":
        if found and weather_in(found[0].name) == "part of in-plane":
            return found[:1]
        means = [column for column in found if "instant" not in folded(column.name)] or found
        return [column for column in means if re.search(GLOBAL_HORIZONTAL, folded(column.name))] or means
    hub = sources.wind.hub_height_m
    distances = [abs(np.log((statements(column).height_m or np.inf) / hub)) for column in found]
    return [column for column, distance in zip(found, distances, strict=True) if distance == min(distances)]


def _listed(columns: list[DataColumn]) -> str:
    return ", ".join(f"'{column.name}'" for column in columns[:20]) + ", ..." * (len(columns) > 20)


def _without(site: Site, series: str) -> str:
    return f" For a plant without {series} power, set players.{site.generator}.{series} to null."
