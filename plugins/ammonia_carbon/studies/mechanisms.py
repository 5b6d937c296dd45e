"""Studies of the carbon mechanism: which one, at what fixed price, and under what cap."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from eqframe import Chart, Findings, Lab, Model, Number, Panel, Table

from ..by_type import of_type
from .common import (
    M1,
    M2,
    M3,
    PCIM,
    PRICES,
    PROFITS,
    change,
    from_cny,
    m2_baseline,
    market_study,
    section,
    solved,
    unregulated,
)

OUTCOME = [
    "chain_profit",
    "gray_profit",
    "traded_t",
    "carbon_price",
    "gray_t",
    "green_t",
    "ammonia_price",
    "emissions_t",
]
FIXED_PRICES = (25, 50, 80)  # CNY/t


def mechanism_table(lab: Lab, base: dict[str, object]) -> pd.DataFrame:
    prices = [from_cny(lab.case.changed(base), price) for price in FIXED_PRICES]
    fixed = [(f"M3 at {price:.3g}", M3 | {"markets.carbon.fixed_price": price}) for price in prices]
    variants: list[tuple[str, Mapping[str, object]]] = [("M1", M1), ("M2", M2), *fixed, ("PCIM", PCIM)]
    return solved(lab, [({"mechanism": name}, {**base, **changes}) for name, changes in variants], OUTCOME)


@market_study("mechanisms")
def mechanisms(lab: Lab) -> Findings:
    """No cap, a cap alone, a fixed allowance price, and a clearing price."""
    frame = mechanism_table(lab, {})
    free, traded = frame.iloc[0], frame.iloc[-1]
    said = (
        "Against no cap, trading at a clearing price changes emissions by "
        f"{change(traded.emissions_t, free.emissions_t)}, "
        f"the chain's profit by {change(traded.chain_profit, free.chain_profit)} and both sides' total by "
        f"{change(traded.chain_profit + traded.gray_profit, free.chain_profit + free.gray_profit)}."
    )
    panels = [replace(PROFITS, kind="bar"), Panel("Emissions", ["emissions_t"], "bar")]
    table = lab.table(frame, "Carbon mechanisms", labels={"mechanism": "Mechanism"})
    findings = section(lab, "mechanisms", table, [said], "mechanism", panels)
    if not (of_type(lab.case, "chain", "markets") and frame.certified.all()):
        return findings
    panels = [Panel("Power to the electrolyser", ["power_price"]), Panel("Hydrogen", ["hydrogen_price"])]
    chart = Chart("Hourly prices under M2 and PCIM", "mechanism_prices", "step", panels, by="mechanism")
    return replace(
        findings,
        tables={**findings.tables, chart.table: _hourly_prices(lab, chart.title)},
        charts={**findings.charts, chart.table: chart},
    )


def _hourly_prices(lab: Lab, title: str) -> Table:
    """The prices within the first chain."""
    chain, parts, money = of_type(lab.case, "chain", "markets")[0], [], lab.case.settings.currency
    for name, changes in ("M2", M2), ("PCIM", PCIM):
        equilibrium = lab.solve(changes | unregulated(lab.case))[1]
        power, hydrogen = (
            equilibrium.price(f"{chain}.{good}").to_numpy() for good in ("electrolyser_power", "hydrogen")
        )
        columns = {"mechanism": name, "step": range(len(power)), "power_price": power, "hydrogen_price": hydrogen}
        parts.append(pd.DataFrame(columns))
    units = {"power_price": f"{money}/MWh", "hydrogen_price": f"{money}/Nm3"}
    labels = {"mechanism": "Mechanism", "step": "Hour of the modelled weeks"}
    return Table(pd.concat(parts, ignore_index=True), title, units, labels)


@market_study("fixed_price")
def fixed_price(lab: Lab) -> Findings:
    """Profits against a fixed allowance price, and the prices at which both sides gain."""
    baseline, money = m2_baseline(lab, OUTCOME).iloc[0], lab.case.settings.currency
    step = from_cny(lab.case, 10)
    top = step * np.ceil(1.2 * max(baseline.carbon_price / step, 1))

    def gains(trade: str, prices: list[float]) -> pd.DataFrame:
        rows = [
            ({"trade": trade, "fixed_price": p}, M3 | {"markets.carbon.trade": trade, "markets.carbon.fixed_price": p})
            for p in prices
        ]
        frame = solved(lab, rows, ["traded_t", "chain_profit", "gray_profit", "total_profit"])
        for side in "chain", "gray":
            gain = frame[f"{side}_profit"] - baseline[f"{side}_profit"]
            frame.insert(list(frame.columns).index("certified"), f"{side}_gain", gain)
        return frame

    frames, said, summary = [], [], {}
    for trade in "block", "voluntary":
        frames.append(frame := gains(trade, np.linspace(0, top, 11).tolist()))
        span = _both_gain(frame, partial(gains, trade), float(baseline.carbon_price))
        if span is None:
            said.append(f"With {trade} trade, at none of the prices tried do both sides gain over M2.")
            continue
        said.append(
            f"With {trade} trade, both sides gain over M2 at prices from {span[0]:.1f} to {span[1]:.1f} {money}/t."
        )
        for word, price in zip(("lowest", "highest"), span, strict=True):
            summary[f"{trade}_{word}_price"] = Number(
                price, f"{money}/t CO2", f"Both gain, {trade} trade: {word} price"
            )
    table = lab.table(
        pd.concat(frames, ignore_index=True),
        "A fixed allowance price",
        {"fixed_price": f"{money}/t CO2", "chain_gain": money, "gray_gain": money},
        {"trade": "Trade", "fixed_price": "Fixed price", "chain_gain": "Chain's gain", "gray_gain": "Gray gain"},
    )
    panels = [
        Panel("Chain's gain over M2", ["chain_gain"]),
        Panel("Gray gain over M2", ["gray_gain"]),
        Panel("Total profit", ["total_profit"]),
    ]
    ends = [summary[key].value for key in ("block_lowest_price", "block_highest_price") if key in summary]
    shaded = {"span": tuple(ends), "caption": "Both sides gain from block trade in the shaded range."} if ends else {}
    return replace(
        section(lab, "fixed_price", table, said, "fixed_price", panels, by="trade", **shaded), summary=summary
    )


def _both_gain(
    frame: pd.DataFrame, at: Callable[[list[float]], pd.DataFrame], shadow: float
) -> tuple[float, float] | None:
    """The range round the best price tried. An end is where a gain turns negative, or where voluntary trade stops."""
    from scipy.optimize import brentq  # slow to import, and only this study needs it

    prices = frame.fixed_price.to_numpy()
    least = np.minimum(frame.chain_gain.to_numpy(), frame.gray_gain.to_numpy())
    noise = 1e-7 * frame.total_profit.abs().max()
    if not frame.certified.all() or not len(good := np.flatnonzero(least > noise)):
        return None

    def end(inside: int, outside: int) -> float:
        if outside not in range(len(prices)):
            return float(prices[inside])
        if least[outside] >= -noise:  # nobody loses, since nothing is traded above the cap's shadow price
            return shadow if outside > inside and prices[inside] < shadow <= prices[outside] else float(prices[outside])
        loser = "chain_gain" if frame.chain_gain[outside] < frame.gray_gain[outside] else "gray_gain"
        known = dict(zip(prices, frame[loser], strict=True))
        return float(
            brentq(lambda p: known[p] if p in known else at([p])[loser][0], prices[inside], prices[outside], xtol=1e-3)
        )

    return end(good[0], good[0] - 1), end(good[-1], good[-1] + 1)


@market_study("cap")
def cap(lab: Lab) -> Findings:
    """Prices and profits as the cap on emissions tightens."""
    total, money = Model(lab.case).markets["carbon"].stated_cap, lab.case.settings.currency
    caps = [total * (share / 100) for share in range(70, 130, 5)]
    frame = solved(
        lab,
        [({"cap_t": each}, PCIM | {"markets.carbon.cap_t": each}) for each in caps],
        ["emissions_t", "ammonia_price", "carbon_price", "chain_profit", "gray_profit", "total_profit"],
    )
    tight, base, slack = frame.iloc[0], frame.iloc[caps.index(total)], frame.cap_t[frame.carbon_price == 0]
    said = [
        f"A cap 30 % tighter moves the allowance price from {base.carbon_price:.1f} to {tight.carbon_price:.1f} "
        f"{money}/t, and total profit by {change(tight.total_profit, base.total_profit)}."
    ] + [f"Allowances are worth nothing at the caps tried from {slack.min():,.0f} t up."] * bool(len(slack))
    table = lab.table(frame, "The cap", {"cap_t": "t CO2"}, {"cap_t": "Cap"})
    return section(
        lab, "cap", table, said, "cap_t", [replace(PROFITS, columns=[*PROFITS.columns, "total_profit"]), *PRICES]
    )
