"""A result at a glance, in the terminal.

Everything is printed as `Text`, never as a string, so that rich reads no markup in the user's names.
"""

from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.panel import Panel
from rich.table import Table as Grid
from rich.text import Text

from eqframe.report import content
from eqframe.report.content import GAP, Column
from eqframe.report.wording import clean
from eqframe.results.findings import Findings, Table
from eqframe.results.names import table_files
from eqframe.results.result import Result

_MOST_ROWS = 60
_NARROWEST_TEXT = 6


def print_result(result: Result, console: Console, verbose: bool = False) -> None:
    """Print the warnings, the findings, the key figures and the verdict: or, if `verbose`, all that people can read."""
    head, detail = content.verdict(result)
    if not result.certified:
        console.print(Panel(Text.assemble((head, "bold red"), "\n", detail), box.HEAVY, border_style="red"))
    console.print(Text(content.title(result), "bold"))
    console.print(Text(content.subtitle(result), "dim"))

    has_several = len(result.sections) > 1
    for section, part in result.sections.items():
        if has_several:
            console.print()
            console.print(Text(clean(part.title or section), "bold"))
            console.rule(style="dim")
        _print_findings(part, console, verbose)
        if verbose or not has_several:
            _print_tables(result, section, console, verbose)
        if verbose and part.routine:
            console.print()
            _print_items(console, Text("Note:", "bold"), part.routine)

    console.print()
    if verbose and result.method:
        _print_items(console, Text("Method:", "bold"), [" – ".join(filter(None, (result.method, result.reason)))])
    if result.certified:
        style = "bold yellow" if result.certificate.local else "bold green"
        console.print(Text.assemble((f"{head}.", style), f" {detail}"))
    else:
        console.print(Text(head, "bold red"))
    if verbose or not result.certificate.ok:
        _print_checks(result, console)


def _print_findings(part: Findings, console: Console, verbose: bool) -> None:
    if warnings := content.warnings(part):
        console.print()
        _print_items(console, Text("Warning:", "bold yellow"), warnings)
    if part.statements:
        console.print()
        _print_items(console, Text("•"), part.statements)
    lines = content.summary(part, headline=True)
    if verbose:
        lines += content.summary(part, headline=False)
    if lines:
        labels, values, units = zip(*lines, strict=True)
        console.print()
        block = [Column("", "", labels, False), Column("", "", values, True), Column("", "", units, False)]
        _print_block(console, block, header=False)


def _print_tables(result: Result, section: str, console: Console, verbose: bool) -> None:
    part, files = result.sections[section], table_files(result)
    if profits := content.profits(part):
        _print_table(console, content.for_reading(profits, result), profits.title, "result.json")
    for key, table in part.tables.items():
        if table.headline or (verbose and content.is_readable(table) and len(table.frame)):
            _print_table(console, content.for_reading(table, result), table.title or key, files[section, key])


def _print_items(console: Console, mark: Text, items: Iterable[str]) -> None:
    grid = Grid.grid(padding=(0, 1))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for item in items:
        grid.add_row(mark, Text(clean(item)))
    console.print(grid)


def _print_table(console: Console, table: Table, title: str, file: str) -> None:
    for index, block in enumerate(content.blocks(table, _MOST_ROWS, console.width)):
        console.print()
        console.print(Text(f"{clean(title)}, continued", "dim") if index else Text(clean(title), "bold"))
        _print_block(console, block, header=True)
    if len(table.frame) > _MOST_ROWS:
        console.print(Text(f"The first {_MOST_ROWS} of {len(table.frame):,} rows. All are saved in {file}.", "dim"))


def _print_block(console: Console, block: Sequence[Column], header: bool) -> None:
    # Lines are laid out here because a rich table that lacks room cuts numbers short.
    widths = _widths(block, console.width)

    def print_row(cells: Sequence[Text], from_bottom: bool = False) -> None:
        wrapped = [
            [cell] if cell.cell_len <= width else list(cell.wrap(console, width, overflow="fold"))
            for cell, width in zip(cells, widths, strict=True)
        ]
        height = max(map(len, wrapped))
        for lines, column, width in zip(wrapped, block, widths, strict=True):
            blanks = [Text() for _ in range(height - len(lines))]
            lines[:] = blanks + lines if from_bottom else lines + blanks
            for line in lines:
                line.rstrip()
                line.align("right" if column.numeric else "left", width)
        for parts in zip(*wrapped, strict=True):
            line = Text(" " * GAP).join(parts)
            line.rstrip()
            console.print(line, soft_wrap=True)

    if header:
        print_row([Text(column.label) for column in block], from_bottom=True)
        if any(column.unit for column in block):
            print_row([Text(column.unit, "dim") for column in block])
        print_row([Text(("-" if console.options.ascii_only else "─") * width, "dim") for width in widths])
    for row in zip(*(column.cells for column in block), strict=True):
        print_row([Text(cell) for cell in row])


def _widths(block: Sequence[Column], room: int) -> list[int]:
    """Each column's width. Text gives way when room is short, and spare room goes to what would wrap."""
    widths = [column.width for column in block]
    spare = room - sum(widths) - GAP * (len(block) - 1)
    texts = [index for index, column in enumerate(block) if not column.numeric]
    while spare < 0 and texts and widths[widest := max(texts, key=widths.__getitem__)] > _NARROWEST_TEXT:
        widths[widest] -= 1
        spare += 1
    for index, column in enumerate(block):
        extra = max(0, min(spare, max(map(cell_len, column.cells), default=0) - widths[index]))
        widths[index] += extra
        spare -= extra
    for index, column in enumerate(block):
        extra = max(cell_len(column.label), cell_len(column.unit)) - widths[index]
        if 0 < extra <= spare:
            widths[index] += extra
            spare -= extra
    return widths


def _print_checks(result: Result, console: Console) -> None:
    checks = content.checks(result)
    if not checks:
        return
    names = max(cell_len(name) for name, *_ in checks)
    for name, error, passed, where in checks:
        mark = ("  pass  ", "green") if passed else ("  FAIL  ", "bold red")
        line = Text.assemble(mark, name, " " * (names - cell_len(name) + GAP), error)
        if where:
            line.append(f"  at {where}", "dim" if passed else "")
        # Where a check failed matters enough to take a second line.
        console.print(line, no_wrap=passed, overflow="ellipsis" if passed else "fold")
    console.print(Text(content.certificate_note(result), "dim"))
    if result.kind != "run":
        console.print(Text("Each is the worst over the points that were solved.", "dim"))
