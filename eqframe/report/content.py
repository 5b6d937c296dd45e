"""What the terminal and the page both say, as text that is ready to lay out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
from rich.cells import cell_len

from eqframe.errors import listing
from eqframe.integer.priced_outcome import PRICINGS
from eqframe.report import wording
from eqframe.report.wording import clean
from eqframe.results.findings import Findings, Table
from eqframe.results.result import Result

GAP = 2  # characters between two columns
_MOST_ROWS = 40
_MOST_COLUMNS = 24
_WIDEST_TEXT = 34
_WIDEST_WORD = 16


@dataclass(frozen=True)
class Column:
    """One column of a table, as text.

    Attributes:
        label: Its heading.
        unit: Its unit.
        cells: Its values.
        numeric: Whether it holds only numbers, which stand to the right and never wrap.
    """

    label: str
    unit: str
    cells: Sequence[str]
    numeric: bool

    @property
    def width(self) -> int:
        """The characters that it needs, if its heading wraps to about three lines and long text wraps too."""
        cells = max(map(cell_len, self.cells), default=1)
        word = max(map(cell_len, f"{self.label} {self.unit}".split()), default=1)
        heading = min(max(word, cell_len(self.label) // 3 + 2), _WIDEST_WORD)
        return max(heading, cells if self.numeric else min(cells, _WIDEST_TEXT))


def title(result: Result) -> str:
    """The heading of the whole report."""
    if len(result.sections) == 1:
        return clean(next(iter(result.sections.values())).title or result.plugin)
    return clean(f"Studies of {result.plugin}" if result.kind == "study" else result.plugin)


def subtitle(result: Result) -> str:
    """Where the result comes from."""
    parts = [result.plugin, result.scenario and f"scenario {result.scenario}", result.kind]
    return clean(" · ".join(filter(None, parts)))


def verdict(result: Result) -> tuple[str, str]:
    """Whether the numbers can be trusted: in a few words, and in a sentence or two."""
    certificate = result.certificate
    if result.certified:
        within = f"Every check is within {wording.scientific(certificate.tolerance)}"
        if certificate.local:
            head = "Certified only locally" if result.kind == "run" else "Every point is certified, some only locally"
            names = wording.player_names(result.case)
            unproved = clean(listing(names.get(player, player) for player in certificate.unproved))
            clock = " The search ran out of time." if certificate.out_of_time else ""
            return head, f"{within}, but it is not proved that {unproved} can do no better.{clock}"
        head = "Certified equilibrium" if result.kind == "run" else "Every point is a certified equilibrium"
        return head, f"{within}."
    if prices := PRICINGS.get(result.options.get("pricing", "")):
        head = "NOT an equilibrium" if result.kind == "run" else "Some points are NOT an equilibrium"
        return head, f"This is the efficient outcome with {prices}, at which some players would rather deviate."
    if result.kind != "run":
        return (
            "NOT CERTIFIED: some points failed",
            f"Some points of this {result.kind} have no certified equilibrium. Rely only on those that have.",
        )
    faults = ", ".join(clean(check.name) for check in result.certificate.failures)
    failed = f"Checks that failed: {faults}. " if faults else ""
    return "NOT CERTIFIED: these numbers are NOT an equilibrium", f"{failed}Use them only to find what went wrong."


def certificate_note(result: Result) -> str:
    """How to read the checks."""
    return f"Errors are relative and pass up to {wording.scientific(result.certificate.tolerance)}."


def checks(result: Result) -> list[tuple[str, str, bool, str]]:
    """Each check's name, its error, whether it passed, and where the error is."""
    certificate = result.certificate
    return [
        (clean(check.name), wording.scientific(check.error), check.error <= certificate.tolerance, clean(check.where))
        for check in certificate.checks
    ]


def warnings(part: Findings) -> list[str]:
    """The notices that change the answer."""
    return [notice for notice in part.notices if notice not in part.routine]


def summary(part: Findings, headline: bool) -> list[tuple[str, str, str]]:
    """The label, value and unit of each key figure, or of each other number."""
    numbers = part.summary.values()
    others = wording.largest(number.value for number in numbers)
    lines = []
    for key, number in part.summary.items():
        if number.headline != headline:
            continue
        # Numbers without a unit need not be of one kind: a share is not noise beside a count.
        peers = wording.largest(each.value for each in numbers if each.unit == number.unit) if number.unit else 0
        noise = wording.is_number(number.value) and wording.is_noise(abs(number.value), peers, others)
        lines.append((clean(number.label or key), "0" if noise else wording.cell(number.value), clean(number.unit)))
    return lines


def is_readable(table: Table) -> bool:
    """Whether a table is for people to read, and not only a file for their programs."""
    rows, columns = table.frame.shape
    return table.headline or (rows <= _MOST_ROWS and columns <= _MOST_COLUMNS)


def profits(part: Findings) -> Table | None:
    """The players' profits as a table, unless the section has its own."""
    if not part.profits or "profits" in part.tables:
        return None
    return Table(pd.DataFrame({"Player": list(part.profits), "Profit": list(part.profits.values())}), "Profits")


def with_roles(table: Table, players: Mapping[str, str]) -> Table:
    """A table with the players' names in place of their keys, in its headings and in any column that lists them."""
    frame = table.frame.copy(deep=False)
    for at, (_, column) in enumerate(table.frame.items()):
        if column.dtype.kind == "O" and column.astype(str).isin(players).any():
            frame.isetitem(at, [players.get(str(cell), cell) for cell in column])
    labels = {name: players.get(label := table.labels.get(name) or name, label) for name in map(str, frame.columns)}
    return replace(table, frame=frame, labels=labels)


def for_reading(table: Table, result: Result) -> Table:
    """A table with the players' roles, and without blank columns or those of the certificate that every row passes."""
    passes = {
        "certified": lambda cell: cell is True,
        "certificate_error": lambda cell: wording.is_number(cell) and cell <= result.certificate.tolerance,
        "local": lambda cell: cell is False,
    }
    frame = table.frame
    frame = frame.loc[:, [cells.empty or any(map(str, cells)) for _, cells in frame.items()]]
    if {"certified", "certificate_error"} & set(frame.columns):
        frame = frame.loc[:, [name not in passes or not all(map(passes[name], cells)) for name, cells in frame.items()]]
    return with_roles(replace(table, frame=frame), wording.player_names(result.case))


def columns(table: Table, most_rows: int) -> list[Column]:
    """The first rows of a table as text."""
    data = [(str(name), series.tolist()) for name, series in table.frame.head(most_rows).items()]
    sizes = [(table.units.get(name, ""), wording.largest(values)) for name, values in data]
    others = max((size for _, size in sizes), default=0.0)
    texts = []
    for (name, values), (unit, size) in zip(data, sizes, strict=True):
        # A column of tiny numbers without a unit is left alone, as it may well list errors.
        if unit and wording.is_noise(size, max(peer for other, peer in sizes if other == unit), others):
            values = [0.0 if wording.is_number(value) and abs(value) <= size else value for value in values]
        numeric = all(wording.is_number(value) or wording.is_missing(value) for value in values)
        # Where each row gives its own unit, its numbers have no decimals in common with those above and below.
        cells = [*map(wording.cell, values)] if "unit" in table.frame and not unit else wording.column(values)
        texts.append(Column(clean(table.labels.get(name) or name), clean(unit), cells, numeric))
    return texts


def blocks(table: Table, most_rows: int, width: int) -> list[list[Column]]:
    """A table cut into blocks no wider than `width`, each led by the columns that name the rows."""
    every = columns(table, most_rows)
    if _span(every) <= width:
        return [every] if every else []
    count = _count_keys(every, width)
    keys, rest = every[:count], every[count:]
    parts = _fill(keys, rest, width)
    # The narrowest width that needs no more blocks spreads the columns evenly.
    while width > 1 and len(tighter := _fill(keys, rest, width - 1)) == len(parts):
        parts, width = tighter, width - 1
    return parts


def _span(block: Sequence[Column]) -> int:
    return sum(column.width + GAP for column in block) - GAP


def _count_keys(every: Sequence[Column], width: int) -> int:
    for count in range(1, min(3, len(every) - 1) + 1):
        rows = list(zip(*(column.cells for column in every[:count]), strict=True))
        if len(set(rows)) == len(rows) and _span(every[:count]) <= width // 2:
            return count
    return 1


def _fill(keys: list[Column], rest: list[Column], width: int) -> list[list[Column]]:
    parts = [list(keys)]
    for column in rest:
        if len(parts[-1]) > len(keys) and _span([*parts[-1], column]) > width:
            parts.append(list(keys))
        parts[-1].append(column)
    return parts
