"""Results built by hand, for the tests of the store and the report."""

from dataclasses import replace

import numpy as np
import pandas as pd

from eqframe.certify.certificate import Certificate, Check
from eqframe.results.findings import Chart, Findings, Number, Panel, Table
from eqframe.results.result import Result

ODD_NAMES = [
    "<script>alert(1)</script>",
    "[bold]x[/red] :smile:",
    "$\\frac{ $5",
    "../a/b\\c",
    "宁夏风电",
    "\x1b[31mred\x00\x07",
    "=1+1",
    "+a",
    "-b",
    "@c",
    "_hidden",
    "'quoted\", too",
    "two\r\nlines\x85",
    "{{ 7*7 }}",
]


def sample(price=42.5, **changes):
    hours = np.arange(48)
    hourly = pd.DataFrame({"hour": hours, "wind": 50 + 40 * np.sin(hours / 5), "battery": 20 * np.cos(hours / 3)})
    profits = pd.DataFrame({"player": ["coal", "gas"], "profit": [12_345_678.9, 1e-9], "price": [price, price]})
    findings = Findings(
        "A duopoly",
        statements=("Coal earns the most.",),
        summary={"price": Number(price, "EUR/MWh", "Power price"), "rent": Number(3e-10, "EUR/MWh")},
        profits={"coal": 12_345_678.9, "gas": 1e-9},
        tables={
            "profits": Table(profits, "Profits", {"profit": "EUR"}, {"profit": "Profit"}, headline=True),
            "hourly": Table(hourly, "Dispatch", {"wind": "MW", "battery": "MW"}),
        },
        charts={"dispatch": Chart("Dispatch", "hourly", "hour", (Panel("Power", ("wind", "battery")),), span=(3, 9))},
        notices=("Prices are not unique.",),
        assumptions=("Demand is linear.",),
    )
    checks = (Check("feasibility", 2e-12, "coal.output"), Check("best response", 3.1e-9, "gas"))
    result = Result(
        kind="run",
        plugin="duopoly",
        scenario="base",
        case={"profiles": {"file": "inputs/demand.csv", "weeks": [1, 2]}, "price": price},
        inputs={"inputs/demand.csv": b"hour,demand\r\n0,1\r\n"},
        sections={"run": findings},
        certificate=Certificate(checks, {"coal": 1e-7, "gas": 0.0}, "No player gains by deviating alone."),
        certified=True,
        method="qp",
        reason="The game has a convex potential.",
        options={"method": "auto", "time_limit": None},
        versions={"eqframe": "1.0.0"},
        seconds={"solve": 0.25},
    )
    return replace(result, **changes)


def with_tables(**frames):
    tables = {key: Table(frame, headline=True) for key, frame in frames.items()}
    return sample(sections={"run": Findings("Tables", tables=tables)})


def oddly_named():
    text = " ".join(ODD_NAMES)
    frame = pd.DataFrame({"name": ODD_NAMES} | {name: np.arange(len(ODD_NAMES)) + 0.5 for name in ODD_NAMES})
    findings = Findings(
        text,
        statements=tuple(ODD_NAMES),
        summary={name: Number(1.0, name) for name in ODD_NAMES},
        profits=dict.fromkeys(ODD_NAMES, 1.0),
        tables={name: Table(frame, units={name: name}, headline=True) for name in ODD_NAMES},
        charts={
            ODD_NAMES[3]: Chart(text, ODD_NAMES[0], "name", (Panel(text, tuple(ODD_NAMES), "stack"),), caption=text)
        },
        notices=(text,),
        assumptions=(text,),
    )
    return sample(
        plugin=text,
        scenario=text,
        case={name: [name] for name in ODD_NAMES},
        sections={text: findings, "other": Findings(ODD_NAMES[0])},
        certificate=Certificate((Check(ODD_NAMES[1], 0.0, text),), {text: 0.0}, text),
        method=text,
        reason=text,
        options={text: text},
        versions={text: text},
        seconds={text: 1.0},
    )
