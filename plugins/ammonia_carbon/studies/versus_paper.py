"""The paper's printed figures beside ours. They are only compared with: nothing is computed from them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from eqframe import Findings, Lab, Panel

from ..allocation import allocate
from .common import market_study, section, shipped
from .mechanisms import mechanism_table
from .stakeholders import withholding_table
from .structure import participation_table

# Each column's name, what people read, and the paper's unit in ours.
UNITS = {
    "chain_profit": ("chain profit, 1e7 CNY", 1e7),
    "gray_profit": ("gray profit, 1e7 CNY", 1e7),
    **{f"profit_ga{n}": (f"GA{n} profit, 1e7 CNY", 1e7) for n in (1, 2, 3)},
    "traded_t": ("allowances traded, kt", 1e3),
    "carbon_price": ("allowance price, CNY/t", 1),
    "gray_t": ("gray ammonia, kt", 1e3),
    "green_t": ("green ammonia, kt", 1e3),
    "ammonia_price": ("ammonia price, CNY/t", 1),
    "emissions_t": ("emissions, kt", 1e3),
}
MECHANISMS = [
    (4.40, 7.59, 0, 0, 157.9, 18.5, 2481.0, 474),
    (4.59, 6.70, 0, 103.5, 114.8, 18.5, 2583.2, 344),
    (4.66, 7.11, 69, 25, 137.8, 18.5, 2528.6, 413),
    (4.83, 6.94, 69, 50, 137.8, 18.5, 2528.6, 413),
    (5.04, 6.73, 69, 80, 137.8, 18.5, 2528.6, 413),
    (4.95, 6.82, 69, 67.1, 137.8, 18.5, 2528.6, 413),
]
PARTICIPATION = [
    (4.59, 2.23, 2.23, 2.23, 0, 114.8, 18.5, 2583.2),
    (4.53, 2.10, 2.10, 2.89, 0, 129.2, 18.5, 2549.1),
    (5.43, 2.02, 2.16, 2.16, 136.8, 137.8, 18.5, 2528.6),
    (5.45, 2.11, 2.11, 2.11, 139.8, 137.8, 18.5, 2528.6),
]
WITHHOLDING = {69: 4.951, 59: 4.929, 49: 4.897, 39: 4.855, 29: 4.802, 19: 4.738, 9: 4.664}
# The allocation table follows from its own inputs: profits before the income, baselines, and the income.
ALLOCATION_INPUTS = (2.53, 1.73, 0.23), (2.67, 1.81, 0.11), 0.46
ALLOCATION = {"pcam": (2.81, 1.91, 0.23), "cam1": (2.53, 1.73, 0.69), "cam2": (2.68, 1.88, 0.38)}


def _beside(title: str, ours: pd.DataFrame, printed: Sequence[tuple[float, ...]]) -> Iterator[tuple[object, ...]]:
    columns = [column for column in ours.columns if column in UNITS]
    for (_, row), figures in zip(ours.iterrows(), printed, strict=True):
        for column, figure in zip(columns, figures, strict=True):
            yield title, str(row.iloc[0]), UNITS[column][0], figure, row[column] / UNITS[column][1], row.certified


@market_study("paper")
def paper(lab: Lab) -> Findings:
    """The paper's tables beside ours, from the paper's own inputs whatever the case."""
    published = shipped("published")
    base: dict[str, object] = {f"{part}.{name}": None for part in ("markets", "players") for name in lab.case.get(part)}
    base |= {f"{part}.{name}": entry for part in ("markets", "players") for name, entry in published.get(part).items()}
    base |= {"currency": "CNY", "exchange_rate": None}
    withheld = withholding_table(lab, base, [1e3 * offer for offer in WITHHOLDING], [])
    withheld = withheld[["offered_t", "chain_profit", "certified"]].assign(offered_t=[f"{kt} kt" for kt in WITHHOLDING])
    rows = [
        *_beside("Mechanisms", mechanism_table(lab, base), MECHANISMS),
        *_beside("Three gray producers", participation_table(lab, base), PARTICIPATION),
        *_beside("Withholding", withheld, [(profit,) for profit in WITHHOLDING.values()]),
    ]
    for rule, figures in ALLOCATION.items():
        profits = ALLOCATION_INPUTS[0] + allocate(rule, *ALLOCATION_INPUTS).income
        members = zip(("RG", "HP", "RA"), figures, profits, strict=True)
        rows += [("Allocation", rule.upper(), f"{name} profit, 1e7 CNY", *pair, True) for name, *pair in members]
    frame = pd.DataFrame(rows, columns=["table", "row", "quantity", "paper", "ours", "certified"])
    frame.insert(5, "difference", 100 * (frame.ours - frame.paper) / frame.paper.where(frame.paper != 0, 1))
    frame.insert(0, "figure", range(1, len(frame) + 1))
    worst = frame.iloc[int(frame.difference.abs().argmax())]
    said = (
        f"From the paper's own inputs, {len(frame)} of its printed figures follow within "
        f"{abs(worst.difference):.2f} %. The widest gap is in {worst.row}, {worst.quantity}: "
        f"{worst.ours:.4g} against {worst.paper:g}."
    )
    table = lab.table(
        frame, "Beside the paper", {"difference": "%"}, {name: name.capitalize() for name in frame.columns}
    )
    return section(
        lab,
        "paper",
        replace(table, headline=False),
        [said],
        "figure",
        [Panel("Ours against the paper", ["difference"], "stack")],
        by="table",
    )
