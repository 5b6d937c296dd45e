"""One series that is spread over several sheets, and several series that are stacked in one table."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

from eqframe.errors import InputError
from eqframe.tables.messages import quoted
from eqframe.tables.numerals import is_missing, split_number
from eqframe.tables.options import Options
from eqframe.tables.table import SEARCH_COLUMNS, Row, Sheet, Table, bare, folded
from eqframe.tables.time_columns import Times, find_times

# Headers of labels. Without dates only these count, since numbered hours may repeat each day in a single series.
_KINDS = re.compile(r"(production)?type|technology|variable|series|类型")
# Headers under which a number is a label.
_IDENTIFIERS = re.compile(r".*(id|node|zone|sequence|code)")
# The share of rows that may repeat a time within one series: the hour that the clocks repeat, in a file of a week.
_REPEATS = 0.02
_SAMPLE_CELLS = 50  # from a column's top, and as many from all over it: enough to tell words from numbers


class _RowOfSheet(int):
    """A row's number in a table that joins several sheets. In a message it names its sheet."""

    sheet: str

    def __format__(self, _: str) -> str:
        return f"{int(self)} of {quoted(self.sheet)}"


def join_sheets(name: str, tables: list[Table], options: Options) -> list[Table]:
    """Sheets with like headers and no date in common, such as one for each month, become one table."""
    groups: list[list[Table]] = []
    for table in tables:
        group = next((group for group in groups if _alike(group[0], table)), None)
        if group is None:
            groups.append([table])
        else:
            group.append(table)
    found = []
    for group in groups:
        if len(group) > 1 and _follow_one_another(group, options):
            found.append(_joined(name, group))
        else:
            found += group
    return found


def _alike(first: Table, second: Table) -> bool:
    """Whether one has all of the other's columns, in any order."""
    fewer, more = sorted((_names(first), _names(second)), key=len)
    return fewer == more or (len(fewer) > 1 and set(fewer) <= set(more))


def _names(table: Table) -> dict[tuple[str, int], int]:
    """The position of each column that is in use, by its name and by how many of that name come before it."""
    positions: dict[tuple[str, int], int] = {}
    seen: Counter[str] = Counter()
    for column, name in enumerate(table.header):
        if name or any(_sample(table, column)):
            positions[folded(name), seen[folded(name)]] = column
            seen[folded(name)] += 1
    return positions


def _follow_one_another(tables: list[Table], options: Options) -> bool:
    """Whether all have dates, and no two have a time in common."""
    seen: set[object] = set()
    for table in tables:
        times = _times(table, options)
        keys = set(times.keys())
        if not times.dated or keys & seen:
            return False
        seen |= keys
    return True


def _joined(name: str, tables: list[Table]) -> Table:
    """With the columns that all have, in the order of the first."""
    first = tables[0]
    positions = [_names(table) for table in tables]
    shared = [column for column in positions[0] if all(column in own for own in positions)]
    rows: list[Row] = []
    for table, own in zip(tables, positions, strict=True):
        columns = [own[column] for column in shared]
        for number, cells in table.rows:
            placed = _RowOfSheet(number)
            placed.sheet = table.sheet.name
            # Cells beyond the header stay, so that a row whose cells are shifted is still refused.
            rows.append((placed, [cells[column] for column in columns] + cells[len(table.header) :]))
    notices = [notice for table in tables for notice in table.notices]
    notices.append(f"{name}: {quoted(first.sheet.name)} and {len(tables) - 1} more like it were read as one table.")
    return replace(
        first,
        sheet=Sheet(name, "", rows, first.sheet.separator),
        header=[first.header[positions[0][column]] for column in shared],
        rows=rows,
        notices=tuple(notices),
    )


def split_series(table: Table, options: Options) -> list[Table]:
    """A table for each series, if each time has a row for each, told apart by labels such as a zone or a type.

    The labels are put before the headers of the values: `HB_WEST Price`.
    """
    times = _times(table, options)
    labels = _labels(table, times)
    if not labels:
        return [table]
    series = defaultdict(list)
    for row in table.rows:
        _, cells = row
        series[" ".join(cells[column] for column in labels)].append(row)

    values = _value_columns(table, times, labels)
    tables = []
    for label, rows in series.items():
        header = [f"{label} {name}".strip() if at in values else name for at, name in enumerate(table.header)]
        tables.append(replace(table, header=header, rows=rows))
    return tables


def _value_columns(table: Table, times: Times, labels: list[int]) -> list[int]:
    """Those of numbers. Whole numbers before the labels are row numbers or codes, unless there are no other values."""
    others = [column for column, name in enumerate(table.header) if name and column not in (*labels, *times.columns)]
    numeric = [column for column in others if any(split_number(cell) for cell in _sample(table, column))]
    codes = [column for column in numeric if column < max(labels) and all(map(str.isdecimal, _sample(table, column)))]
    return [column for column in numeric if column not in codes] or numeric


def _labels(table: Table, times: Times) -> list[int]:
    """The columns that tell the rows of one time apart, taken one by one for as long as times repeat."""
    keys: list[object] = times.keys() or list(table.cells(0))
    enough = (1 - _REPEATS) * len(keys)
    counts = Counter(keys)
    if not 1 < len(counts) < enough:
        return []
    # A label may have more values than any one time has rows, if some are misspelt or are used for a while only.
    most_series = 2 * max(counts.values())
    candidates = {}
    for column, name in enumerate(table.header[:SEARCH_COLUMNS]):
        if column not in times.columns and _may_label(name, _sample(table, column), times.dated):
            cells = table.cells(column)
            if 1 < len(set(cells)) <= most_series:
                candidates[column] = cells

    chosen: list[int] = []
    while candidates and len(set(keys)) < enough:
        # The best column tells most rows apart. Of equally good ones, a name is better than a code.
        merits = {
            column: (len(set(zip(keys, cells, strict=True))), not cells[0].isdecimal())
            for column, cells in candidates.items()
        }
        best = max(merits, key=merits.__getitem__)
        told_apart, _ = merits[best]
        if told_apart == len(set(keys)):
            break
        keys = list(zip(keys, candidates.pop(best), strict=True))
        chosen.append(best)
    return sorted(chosen) if len(set(keys)) >= enough else []


def _may_label(name: str, cells: list[str], dated: bool) -> bool:
    """Whether a column with this header and these cells could hold the names of series."""
    if _KINDS.fullmatch(bare(name)):
        return True
    words = not any(split_number(cell) for cell in cells) and not all(map(is_missing, cells))
    return dated and (words or bool(_IDENTIFIERS.fullmatch(bare(name))))


def _sample(table: Table, column: int) -> list[str]:
    """A column's first cells, and some from all over it."""
    rows = table.rows[:_SAMPLE_CELLS] + table.rows[:: len(table.rows) // _SAMPLE_CELLS + 1]
    return [cells[column] for _, cells in rows]


def _times(table: Table, options: Options) -> Times:
    try:
        return find_times(table, options)
    except InputError:  # it is raised again if this table is the one that is read
        return Times((), [], dated=False)
