"""Which of a file's columns holds the wind series, and which the solar one."""

import re
from itertools import groupby

import numpy as np

from eqframe import DataColumn, InputError

from .names import GLOBAL_HORIZONTAL, is_output, may_be_output, says_output, series_in, weather_in
from .profiles import Source, Sources
from .site import Site
from .statements import statements
from .units import folded

# What each series can be converted from, the best first.
RAW = {
    "wind": ("speed", "eastward wind"),
    "solar": ("ghi", "in-plane", "part of in-plane", "direct horizontal", "dni", "dhi"),
}
_OTHER = {"wind": "solar", "solar": "wind"}
RAW_WORDS = {"wind": "mean wind speed", "solar": "irradiance"}
_MOST_LISTED = 20  # columns in one message


def choose_column(
    columns: list[DataColumn], file: str, series: str, sources: Sources, section: str, site: Site
) -> DataColumn:
    """The column for a series, by name and never by position: its output if the file has that, or else weather."""
    key = f"{section}.{series}"
    found = _candidates(columns, series, sources, key)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(_too_many(found, series, key))
    raise InputError(_none_found(columns, file, series, key) + how_to_do_without(site, series))


def _candidates(columns: list[DataColumn], series: str, sources: Sources, key: str) -> list[DataColumn]:
    source = getattr(sources, series)
    tables = [list(table) for _, table in groupby(columns, lambda column: column.place)]
    found = [column for table in tables for column in _outputs(table, series, source, key)]
    if not found:
        found = [column for table in tables for column in _weather(table, series, sources)]
        if found and not statements(found[0]).series:
            # A measured power under a name of its own may well be what the user means.
            found += [column for column in _unclaimed(columns, series) if says_output(column.name)]
    if not any(may_be_output(column.name, series) for column in found):
        # A header that only mentions the series is taken if nothing rivals it.
        found += [column for column in columns if may_be_output(column.name, series)]
    return found


def _unclaimed(columns: list[DataColumn], series: str) -> list[DataColumn]:
    """Those that are neither weather nor the other series."""
    return [column for column in columns if not (weather_in(column.name) or may_be_output(column.name, _OTHER[series]))]


def _too_many(found: list[DataColumn], series: str, key: str) -> str:
    places = list(dict.fromkeys(column.place for column in found))
    if len(places) > 1:
        return f"Several sheets hold a {series} series: {'; '.join(places)}. Set {key}.sheet to the one you mean."
    distinct = len({column.name for column in found}) > 1
    remedy = f"Set {key}.column to the one you mean." if distinct else "Rename or delete one."
    return f"{places[0]}: the columns {_listed(found)} could each be the {series} series. {remedy}"


def _none_found(columns: list[DataColumn], file: str, series: str, key: str) -> str:
    stated = statements(columns[0]).series if columns else None
    if stated not in (None, series):
        return f"{columns[0].place} says that it holds {stated} output. Set {key}.file to a {series} file."
    remedy = f"Set {key}.file if it is in another file"
    others = _unclaimed(columns, series)
    if others:
        remedy += f", or {key}.column if it is one of {_listed(others)}"
    return f"{file} has no column of numbers named as {series} output or {RAW_WORDS[series]}. {remedy}."


def _outputs(table: list[DataColumn], series: str, source: Source, key: str) -> list[DataColumn]:
    """The columns of one table that hold the series' output: by its name, or else under a general one."""
    named = [column for column in table if may_be_output(column.name, series)]
    if any(says_output(column.name) for column in named):
        only_the_name = rf"\W*{series}\W*([(\[].*)?"  # wind or wind (mw), but not wind forecast
        return [column for column in named if re.fullmatch(only_the_name, folded(column.name))] or named
    general = [column for column in table if is_output(column.name)]
    if not general:
        return []
    whose = _series_pointed_to(table, general[0], series, source)
    names_a_series = any(series_in(column.name) for column in table if not weather_in(column.name))
    if len(whose) > 1 and not names_a_series:
        raw = [column for column in table if weather_in(column.name) in RAW[series]]
        raise InputError(
            f"{table[0].place}: the column {_listed(general)} could be wind or solar output. "
            f"Set {key}.column to it if it is {series} output, or else to {_listed(raw)}."
        )
    return general if whose == [series] else []


def _series_pointed_to(table: list[DataColumn], output: DataColumn, series: str, source: Source) -> list[str]:
    """Whose a column such as `Power` is: by the file's word, its sheet's name, the case or the weather beside it."""
    stated = statements(output).series
    by_the_file = [stated] if stated else series_in(output.sheet)
    if by_the_file:
        return by_the_file
    if source.file or source.sheet:
        return [series]
    beside = {weather_in(column.name) for column in table} - {"eastward wind"}
    return [name for name, raw in RAW.items() if beside & set(raw)]


def _weather(table: list[DataColumn], series: str, sources: Sources) -> list[DataColumn]:
    """The columns of one table that the series is best converted from."""
    for quantity in RAW[series]:
        found = [column for column in table if weather_in(column.name) == quantity]
        if found:
            return _best_irradiance(found) if series == "solar" else _nearest(found, sources.wind.hub_height_m)
    return []


def _best_irradiance(columns: list[DataColumn]) -> list[DataColumn]:
    """Means before instants, and names that leave no doubt before others."""
    if weather_in(columns[0].name) == "part of in-plane":
        return columns[:1]  # it stands for all parts, which are added up
    means = [column for column in columns if "instant" not in folded(column.name)] or columns
    return [column for column in means if re.search(GLOBAL_HORIZONTAL, folded(column.name))] or means


def _nearest(speeds: list[DataColumn], hub_height: float) -> list[DataColumn]:
    """By the ratio of heights, on which the error of a shear depends. An unknown height is the furthest."""
    heights = [statements(column).height_m or np.inf for column in speeds]
    distances = [abs(np.log(height / hub_height)) for height in heights]
    return [column for column, distance in zip(speeds, distances, strict=True) if distance == min(distances)]


def _listed(columns: list[DataColumn]) -> str:
    names = [f"'{column.name}'" for column in columns[:_MOST_LISTED]]
    if len(columns) > _MOST_LISTED:
        names.append("...")
    return ", ".join(names)


def how_to_do_without(site: Site, series: str) -> str:
    """A sentence to add to the message about a missing series."""
    return f" For a plant without {series} power, set players.{site.generator}.{series} to null."
