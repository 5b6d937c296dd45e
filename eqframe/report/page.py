"""A result as one HTML page that needs nothing else, with its figures as files too."""

import base64
import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from eqframe.errors import InputError, listing, suggestion
from eqframe.report import content, wording
from eqframe.report.figures import render
from eqframe.results.findings import Chart, Table
from eqframe.results.manifest import sha256
from eqframe.results.names import table_files, unique_stems
from eqframe.results.result import Result

_MOST_OPEN_LINES = 16  # a longer table is folded away, unless it is the only one
_MOST_HEADLINE_ROWS = 120
_CHARACTERS = 112  # of a table, across the page or a printed sheet

Entry = dict[str, Any]


def report_files(result: Result, notify: Callable[[str], object] = lambda _: None) -> dict[str, bytes]:
    """`report.html`, and a PNG and an SVG in `figures/` for each chart, by relative path.

    `notify` is told if the figures need a font.

    Raises:
        InputError: If a chart names a table or a column that does not exist.
    """
    files: dict[str, bytes] = {}
    lacking: set[str] = set()
    figures: dict[str, list[Entry]] = {section: [] for section in result.sections}
    charts = [(section, key, chart) for section, part in result.sections.items() for key, chart in part.charts.items()]
    stems = unique_stems(key for _, key, _ in charts)
    for number, ((section, key, chart), stem) in enumerate(zip(charts, stems, strict=True), start=1):
        table, source = _table_of(chart, section, result)
        images = render(chart, table, wording.player_names(result.case), lacking.update)
        files |= {f"figures/{stem}.{extension}": image for extension, image in images.items()}
        figures[section].append(
            {
                "number": number,
                "title": chart.title or key,
                "caption": chart.caption,
                "png": base64.b64encode(images["png"]).decode(),
                "size": struct.unpack(">II", images["png"][16:24]),
                "file": f"figures/{stem}.svg",
                "source": source,
            }
        )
    fonts = ""
    if lacking:
        fonts = (
            f"No installed font has {listing(sorted(lacking))}, so the figures show boxes for them. Install one that "
            "does, such as Noto Sans CJK for Chinese, and run `eqframe report` on the result's folder."
        )
        notify(fonts)
    page = _templates().get_template("page.html").render(_context(result), figures=figures, fonts=fonts)
    return {"report.html": page.encode(), **files}


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("eqframe.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else wording.clean(value),
    )


def _table_of(chart: Chart, section: str, result: Result) -> tuple[Table, str]:
    """A chart's table and that table's file. Its own section is searched first."""
    for owner in (section, *result.sections):
        if chart.table in result.sections[owner].tables:
            return result.sections[owner].tables[chart.table], table_files(result)[owner, chart.table]
    hint = suggestion(chart.table, result.tables)
    raise InputError(
        f"The chart '{wording.clean(chart.title)}' needs a table '{chart.table}', which is missing. {hint}"
    )


def _context(result: Result) -> Entry:
    names = wording.player_names(result.case)
    anchors = unique_stems(result.sections)
    parts = result.sections.values()
    certificate = result.certificate
    return {
        "result": result,
        "title": content.title(result),
        "subtitle": content.subtitle(result),
        "verdict": content.verdict(result),
        "sections": [_section(result, key, anchor) for key, anchor in zip(result.sections, anchors, strict=True)],
        "checks": content.checks(result),
        "checks_note": content.certificate_note(result),
        # Gains are errors, so a tiny one is shown as it is and not as noise.
        "gains": [
            (names.get(player, player) + ", not proved" * (player in certificate.unproved), _gain(gain))
            for player, gain in certificate.gains.items()
        ],
        "assumptions": list(dict.fromkeys(assumption for part in parts for assumption in part.assumptions)),
        "options": [(name, _option(value)) for name, value in result.options.items() if value is not None],
        "seconds": [(stage, f"{seconds:,.2f} s") for stage, seconds in result.seconds.items()],
        "hashes": [(path, sha256(data)) for path, data in result.inputs.items()],
    }


def _gain(gain: float) -> str:
    return wording.scientific(gain) if 0 < gain < 0.01 else wording.cell(gain)


def _option(value: Any) -> str:
    return listing(value) if isinstance(value, list | dict) else wording.cell(value)


def _section(result: Result, key: str, anchor: str) -> Entry:
    part, files = result.sections[key], table_files(result)
    tables = [_table(result, table, name, files[key, name]) for name, table in part.tables.items() if len(table.frame)]
    if profits := content.profits(part):
        tables.insert(0, _table(result, profits, "profits", "result.json"))
    return {
        "key": key,
        "anchor": f"section-{anchor}",
        "title": part.title or key,
        "statements": part.statements,
        "warnings": content.warnings(part),
        "routine": part.routine,
        "summary": content.summary(part, headline=True),
        "other_numbers": content.summary(part, headline=False),
        "tables": tables,
    }


def _table(result: Result, table: Table, key: str, file: str) -> Entry:
    rows = len(table.frame)
    inline = content.is_readable(table)
    blocks = content.blocks(content.for_reading(table, result), _MOST_HEADLINE_ROWS, _CHARACTERS) if inline else []
    return {
        "title": table.title or key,
        "file": file,
        "folded": (rows + 2) * len(blocks) > _MOST_OPEN_LINES and len(result.tables) > 1,
        "rows": rows,
        "shown": min(rows, _MOST_HEADLINE_ROWS),
        "columns": [
            wording.with_unit(str(name), table.units.get(str(name), "")) for name in table.frame.columns.tolist()
        ],
        "blocks": blocks,
    }
