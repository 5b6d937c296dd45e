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


def choose_column(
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
            + how_to_do_without(site, series)
        )
    raise InputError(
        f"{file} has no column of numbers named as {series} output or "
        f"{RAW_WORDS[series]}. Set {key}.file if it is in another file"
        + (f", or {key}.column if it is one of {_listed(others)}." if others else ".")
        + how_to_do_without(site, series)
    )


def _outputs(table: list[DataColumn], series: str, source: Source, key: str) -> list[DataColumn]:
    named = [column for column in table if may_be_output(column.name, series)]
    if any(says_output(column.name) for column in named):
        return [column for column in named if re.fullmatch(rf"\W*{series}\W*([(\[].*)?", folded(column.name))] or named
    if not (general := [column for column in table if is_output(column.name)]):
        return []
    # A column such as `Power` is of the series that the file, its sheet, the case or the weather beside it points to.
    stated, beside = statements(general[0]).series, {weather_in(column.name) for column in table}
    hinted = [name for name, raw in RAW.items() if beside & set(raw) - {"eastward wind"}]
    whose = [stated] if stated else series_in(table[0].sheet) or ([series] if source.file or source.sheet else hinted)
    if len(whose) > 1 and not any(series_in(column.name) for column in table if not weather_in(column.name)):
        raw = [column for column in table if weather_in(column.name) in RAW[series]]
        raise InputError(
            f"{table[0].place}: the column {_listed(general)} could be wind or solar output. "
            f"Set {key}.column to it if it is {series} output, or else to {_listed(raw)}."
        )
    return general if whose == [series] else []


def _weather(table: list[DataColumn], series: str, sources: Sources) -> list[DataColumn]:
    held = ([column for column in table if weather_in(column.name) == raw] for raw in RAW[series])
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


def how_to_do_without(site: Site, series: str) -> str:
    return f" For a plant without {series} power, set players.{site.generator}.{series} to null."
