"""Studies of the chain's members: how allowance income is split, and whether withholding pays."""

import pandas as pd

from eqframe import Findings, InputError, Lab, Model, Panel

from ..markets.chain import by_role
from .common import PCIM, PROOF, change, m2_baseline, market_study, require, section, solved, unregulated


def _members(lab: Lab) -> tuple[dict[str, str], float]:
    """The members' profit columns with their names in a sentence, and the allowances that the chains offer."""
    carbon = Model(lab.case.changed(PCIM | unregulated(lab.case))).markets["carbon"]
    if not carbon.trading:
        raise InputError("It needs a chain and a buyer of allowances, and the case lacks one. Use another scenario.")
    names = [member.name for members in carbon.chains.values() for member in members]
    return {f"profit_{name}": by_role(lab.case, name) for name in names}, sum(carbon.offered.values())


@market_study("allocation")
def allocation(lab: Lab) -> Findings:
    """Three ways to split the allowance income: PCAM, all to RA (CAM1), and equal parts (CAM2)."""
    require(lab.case, "green_ammonia")
    names, _ = _members(lab)
    members, gains = list(names), {member: member.replace("profit_", "gain_", 1) for member in names}
    rules = [({"rule": rule.upper()}, PCIM | {"markets.carbon.allocation": rule}) for rule in ("pcam", "cam1", "cam2")]
    frame = pd.concat([m2_baseline(lab, members).assign(rule="M2"), solved(lab, rules, members)], ignore_index=True)
    baseline, said = frame[members].iloc[0].astype(float), []
    scale, unit = (100 / baseline, "%") if (baseline > 0).all() else (1, lab.case.settings.currency)
    gained = ((frame[members] - baseline) * scale).rename(columns=gains)
    frame = frame[["rule", *members]].join(gained).join(frame[PROOF])
    for _, row in frame[1:].iterrows():
        each = ", ".join(f"{change(row[member], baseline[member])} for {name}" for member, name in names.items())
        said.append(f"Under {row.rule}, profits change against M2 by {each}.")
    labels = {"rule": "Rule"} | {gain: f"Gain of {names[member]}" for member, gain in gains.items()}
    table = lab.table(frame, "Splitting the allowance income", dict.fromkeys(gains.values(), unit), labels)
    panels = [Panel("Profit", members, "bar"), Panel("Gain over M2", list(gains.values()), "bar")]
    return section(lab, "allocation", table, said, "rule", panels)


def withholding_table(lab: Lab, base: dict[str, object], offers: list[float], members: list[str]) -> pd.DataFrame:
    rows = [({"offered_t": offer}, {**base, **PCIM, "markets.carbon.max_sold_t": offer}) for offer in offers]
    return solved(lab, rows, ["traded_t", "carbon_price", "chain_profit", *members])


@market_study("withholding")
def withholding(lab: Lab) -> Findings:
    """Each member's profit when the chain offers fewer allowances."""
    names, offered = _members(lab)
    members, shares = list(names), [kt / 69 for kt in range(69, 0, -10)]  # the paper's steps, from its 69 kt
    frame = withholding_table(lab, {}, [offered * share for share in shares], members)
    better = [names[each] for each in members if (frame[each] - frame[each][0] > 1e-6 * abs(frame[each][0])).any()]
    said = [
        f"Offering {frame.offered_t.iloc[-1]:,.0f} t instead of {offered:,.0f} t changes the chain's profit by "
        f"{change(frame.chain_profit.iloc[-1], frame.chain_profit[0])}. "
        + (f"Some withholding would pay for: {', '.join(better)}." if better else "No member gains by withholding.")
    ]
    table = lab.table(frame, "Withholding allowances", {"offered_t": "t CO2"}, {"offered_t": "Allowances offered"})
    panels = [Panel(table.labels.get(column, column), [column]) for column in ("chain_profit", *members[:5])]
    return section(lab, "withholding", table, said, "offered_t", panels)
