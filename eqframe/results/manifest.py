"""The layout of `result.json`, version 1.

Released folders must load for good, so every key is spelled out here and none is taken from a class.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from eqframe.certify.certificate import Certificate, Check
from eqframe.results.csv_tables import from_csv, to_csv
from eqframe.results.findings import Chart, Findings, Number, Panel, Table
from eqframe.results.names import CASE, SUMMARY, table_files
from eqframe.results.plain import to_yaml
from eqframe.results.result import Result

FORMAT = "eqframe-result"
VERSION = 1

Entry = dict[str, Any]
Reader = Callable[[str, str], bytes]  # from a file's path and its SHA-256 to its content


def sha256(content: bytes) -> str:
    """A file's hash, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def hashes(manifest: Entry) -> dict[str, str | None]:
    """The hash of each file as it was written. Version 1.0 records none for the report and its figures."""
    known = manifest.get("sha256")
    if known is None:
        tables = [table for section in manifest["sections"].values() for table in section["tables"].values()]
        known = {path: sha256(content) for path, content in _derived(manifest).items()}
        known |= {entry["file"]: entry["sha256"] for entry in tables}
        known |= {path: entry["sha256"] for path, entry in manifest["inputs"].items()}
    return {path: known.get(path) for path in manifest["files"]}


def _derived(manifest: Entry) -> dict[str, bytes]:
    """The files that only repeat part of the manifest."""
    rows = [
        (key, number["value"], number["unit"], number["label"] or key, section)
        for section, part in manifest["sections"].items()
        for key, number in part["summary"].items()
    ]
    summary = pd.DataFrame(rows, columns=["name", "value", "unit", "label", "section"])
    return {CASE: to_yaml(manifest["case"]), SUMMARY: to_csv(summary)[0]}


def describe(result: Result) -> tuple[Entry, dict[str, bytes]]:
    """The manifest, still without its list of files, and the case and the CSV files that go with it."""
    tables: dict[str, Entry] = {section: {} for section in result.sections}
    files = {}
    for (section, key), path in table_files(result).items():
        table = result.sections[section].tables[key]
        files[path], columns = to_csv(table.frame)
        tables[section][key] = {
            "file": path,
            "sha256": sha256(files[path]),
            "title": table.title,
            "headline": bool(table.headline),
            "rows": len(table.frame),
            "columns": columns,
            "units": table.units,
            "labels": table.labels,
        }
    manifest = {
        "format": FORMAT,
        "format_version": VERSION,
        "kind": result.kind,
        "plugin": result.plugin,
        "scenario": result.scenario,
        "certified": bool(result.certified),
        "method": result.method,
        "reason": result.reason,
        "attempts": result.attempts,
        "certificate": describe_certificate(result.certificate),
        "options": result.options,
        "versions": result.versions,
        "seconds": result.seconds,
        "inputs": {path: {"sha256": sha256(content)} for path, content in result.inputs.items()},
        "sections": {key: _describe_section(part, tables[key]) for key, part in result.sections.items()},
        "case": result.case,
    }
    return manifest, _derived(manifest) | files


def describe_certificate(certificate: Certificate) -> Entry:
    """A certificate as plain data."""
    return {
        "tolerance": certificate.tolerance,
        "checks": [{"name": each.name, "error": each.error, "where": each.where} for each in certificate.checks],
        "gains": certificate.gains,
        "scope": certificate.scope,
        "local": certificate.local,
        "unproved": list(certificate.unproved),
        "out_of_time": list(certificate.out_of_time),
    }


def rebuild_certificate(entry: Entry) -> Certificate:
    """The reverse of `describe_certificate`."""
    checks = tuple(Check(each["name"], _number(each["error"]), each["where"]) for each in entry["checks"])
    # Version 1.0 names no players: it marks a verdict that is local, for all of them, by this check.
    local = any(check.name == "local convexity" for check in checks)
    unproved = _texts(entry["gains"] if local and "unproved" not in entry else entry.get("unproved", ()))
    out_of_time = _texts(entry.get("out_of_time", ()))
    tolerance = _number(entry["tolerance"])
    return Certificate(checks, _numbers(entry["gains"]), entry["scope"], tolerance, unproved, out_of_time)


def _describe_section(part: Findings, tables: Entry) -> Entry:
    return {
        "title": part.title,
        "statements": list(part.statements),
        "notices": list(part.notices),
        "routine": list(part.routine),
        "assumptions": list(part.assumptions),
        "summary": {
            key: {"value": number.value, "unit": number.unit, "label": number.label, "headline": bool(number.headline)}
            for key, number in part.summary.items()
        },
        "profits": part.profits,
        "tables": tables,
        "charts": {key: _describe_chart(chart) for key, chart in part.charts.items()},
    }


def _describe_chart(chart: Chart) -> Entry:
    return {
        "title": chart.title,
        "caption": chart.caption,
        "table": chart.table,
        "x": chart.x,
        "where": chart.where,
        "by": chart.by,
        "span": chart.span,
        "marks": chart.marks,
        "panels": [
            {
                "label": panel.label,
                "kind": panel.kind,
                "columns": list(panel.columns),
                "lines": list(panel.lines),
                "colors": dict(panel.colors),
            }
            for panel in chart.panels
        ],
    }


def rebuild(manifest: Entry, read: Reader) -> Result:
    """The reverse of `describe`.

    Raises:
        KeyError, TypeError, ValueError, AttributeError: If the manifest is damaged.
    """
    if not isinstance(manifest["certified"], bool):
        raise TypeError("'certified' should be true or false")
    return Result(
        kind=manifest["kind"],
        plugin=manifest["plugin"],
        scenario=manifest["scenario"],
        case=dict(manifest["case"]),
        inputs={path: read(path, entry["sha256"]) for path, entry in manifest["inputs"].items()},
        sections={key: _rebuild_section(entry, read) for key, entry in manifest["sections"].items()},
        certificate=rebuild_certificate(manifest["certificate"]),
        certified=manifest["certified"],
        method=manifest["method"],
        reason=manifest["reason"],
        options=dict(manifest["options"]),
        versions=dict(manifest["versions"]),
        seconds=_numbers(manifest["seconds"]),
        attempts=tuple(map(dict, manifest.get("attempts", ()))),
    )


def _rebuild_section(entry: Entry, read: Reader) -> Findings:
    return Findings(
        title=entry["title"],
        statements=_texts(entry["statements"]),
        notices=_texts(entry["notices"]),
        routine=_texts(entry.get("routine", ())),
        assumptions=_texts(entry["assumptions"]),
        summary={
            key: Number(_number(number["value"]), number["unit"], number["label"], number.get("headline", True))
            for key, number in entry["summary"].items()
        },
        profits=_numbers(entry["profits"]),
        tables={key: _rebuild_table(table, read) for key, table in entry["tables"].items()},
        charts={key: _rebuild_chart(chart) for key, chart in entry["charts"].items()},
    )


def _rebuild_table(entry: Entry, read: Reader) -> Table:
    return Table(
        frame=from_csv(read(entry["file"], entry["sha256"]), entry["columns"], entry["rows"]),
        title=entry["title"],
        units=dict(entry["units"]),
        labels=dict(entry["labels"]),
        headline=entry["headline"],
    )


def _rebuild_chart(entry: Entry) -> Chart:
    return Chart(
        title=entry["title"],
        caption=entry["caption"],
        table=entry["table"],
        x=entry["x"],
        where=dict(entry["where"]),
        by=entry["by"],
        span=None if entry["span"] is None else (entry["span"][0], entry["span"][1]),
        marks=_numbers(entry.get("marks", {})),
        panels=tuple(
            Panel(
                panel["label"], _texts(panel["columns"]), panel["kind"], _texts(panel["lines"]), dict(panel["colors"])
            )
            for panel in entry["panels"]
        ),
    )


def _number(value: Any) -> float:
    return value if isinstance(value, int) else float(value)


def _numbers(entry: Mapping[str, Any]) -> dict[str, float]:
    return {key: _number(value) for key, value in entry.items()}


def _texts(items: Iterable[Any]) -> tuple[str, ...]:
    return tuple(map(str, items))
