"""Which of a file's columns holds the price."""

import re

from eqframe import DataColumn, InputError

from ..names import series_in, weather_in
from ..units import folded
from ..units import unit_in as physical_unit_in
from .units import in_words, unit_in

# All patterns are for headers in lower case. This one has the word for a price in many languages, and the markets'
# abbreviations, such as LMP and RRP.
PRICE = (
    r"price|preis|prix|prezz|prijs|电价|价格|出清价|プライス|pris(?![a-z])"
    r"|(?<![a-z])(lb?mp|rrp|spp|smp|mcp|tariff|precios?|preço|cena|hinta)(?![a-z])"
)
# A header that says nothing, such as Value or Wert (netto). CAISO puts its prices under the header MW.
_VALUE = r"(value|wert|prc|数?值)( ?[(\[].*)?|mw"
_NAME_OF_A_PLACE = r"(?<![a-z])(id|zone|area)$"  # Price area
# Numbers that are no prices, such as Delivery Hour or pnode_id.
_TIME_OR_CODE = (
    r"(?<![a-z])(year|month|day|date|week|hour|hr|he|minute|time|timestamp|period|interval|index|id|ptid|no)\W*$"
    r"|^hour|stunde|序号|时[段间刻点]|日期"
)
# Taken only if there is nothing else: the parts of a nodal price, other goods, and the second auction that ENTSO-E
# lists for Germany and Austria beside the European one.
_SECONDARY = (
    r"congest|loss|component|system.energy|(?<![a-z])(mc[cel]|m?ghg|cong|ene)(?![a-z])"
    r"|(?<![a-z])(gas|coal|co2|carbon|hydrogen|ammonia)(?![a-z])|sequence 2"
)
# How many a message lists.
_MOST_LISTED = 16
_MOST_PLACES = 5


def choose_column(columns: list[DataColumn], wanted: str | None, file: str, key: str) -> DataColumn:
    """The one column of prices, among those that `wanted` names by a header, a zone or a node."""
    if not columns:
        raise InputError(f"{file} has no column of numbers. Check {key}.file, and that the download is complete.")
    named = _named(columns, wanted) if wanted else columns
    if not named:
        raise InputError(
            f"{file} has no column, zone or node '{wanted}' with numbers. "
            f"Set {key}.column to one of {_listed(_prices(columns) or columns)}."
        )
    if wanted and len(named) == 1:
        return named[0]
    found = _prices(named)
    if not found:
        raise InputError(
            f"{file} has no column of numbers that is named as a price. "
            f"Set {key}.column if it is one of {_listed(named)}."
        )
    if len(found) > 1:
        raise InputError(_too_many(found, file, key))
    return found[0]


def _too_many(found: list[DataColumn], file: str, key: str) -> str:
    if len({column.name for column in found}) > 1:
        return (
            f"{file} holds {len(found)} series of prices: {_listed(found)}. "
            f"Set {key}.column to the one you mean; its zone or node alone will do."
        )
    places = list(dict.fromkeys(column.place for column in found))
    remedy = f"Set {key}.sheet to the one you mean." if len(places) > 1 else "Rename or delete one."
    return f"There are {len(found)} columns '{found[0].name}', in {'; '.join(places[:_MOST_PLACES])}. {remedy}"


def _named(columns: list[DataColumn], wanted: str) -> list[DataColumn]:
    """By the whole name; or else by a label or a header; or else by some of their words."""
    words = _words(wanted)
    whole = [column for column in columns if "".join(_words(column.name)) == "".join(words)]
    by_part = [
        column for column in columns if words in map(_words, [*_label_and_header(column), *column.labels.values()])
    ]
    by_words = [
        column for column in columns if set(words) <= set(_words(" ".join([column.name, *column.labels.values()])))
    ]
    # Chinese has no spaces between its words.
    within = [column for column in columns if not wanted.isascii() and folded(wanted) in folded(column.name)]
    return whole or by_part or by_words or within


def _prices(columns: list[DataColumn]) -> list[DataColumn]:
    """Those whose header says so; or else general values; or else all, in a file of nothing that is known."""
    has_weather = any(weather_in(column.name) or series_in(column.name) for column in columns)
    by_header = []
    by_label = []
    unknown = []
    for column in columns:
        label, header = _label_and_header(column)
        text = folded(header)
        unit = unit_in(header)
        labels = folded(" ".join([label, *column.labels.values()]))
        if re.search(PRICE, text) or unit.currencies or unit.fraction:
            if not re.search(_NAME_OF_A_PLACE, text):
                by_header.append(column)
        elif re.search(PRICE, labels) and re.fullmatch(_VALUE, text):
            by_label.append(column)
        elif not (has_weather or physical_unit_in(header) or re.search(_TIME_OR_CODE, text)):
            unknown.append(column)
    found = by_header or by_label or unknown
    return [column for column in found if not re.search(_SECONDARY, folded(column.name))] or found


def _label_and_header(column: DataColumn) -> tuple[str, str]:
    """`HB_WEST` and `Price`, for the prices of one zone in a table with a row for each."""
    header = column.name
    for label in column.labels.values():
        header = header.removeprefix(f"{label} ")
    return column.name.removesuffix(header).strip(), header


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", in_words(text))


def _listed(columns: list[DataColumn]) -> str:
    """By their labels alone, if they share a header."""
    parts = [_label_and_header(column) for column in columns]
    by_label = len({header for _, header in parts}) == 1 and all(label for label, _ in parts)
    names = [label for label, _ in parts] if by_label else [column.name for column in columns]
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(f"'{name}'" for name in names[:_MOST_LISTED]) + more
