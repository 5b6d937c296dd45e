"""Policies side by side, with investment: what each builds, what it avoids, and who pays."""

from dataclasses import replace
from typing import Any

import pandas as pd

from eqframe import Case, Chart, Findings, Lab, NoEquilibriumError, Number, Panel

from ..findings.charts import COLORS
from ..findings.limits import without_free_storage
from ..inputs.shipped import EARLIER, EARLIER_INVESTMENT_WEEKS, has_shipped_weeks, shipped_year
from .common import M1, M2, MECHANISM, PCIM, PROOF, equipment, market_study, require, section, solved, unregulated

SUBSIDY = "markets.ammonia.green_subsidy"
BUILT = ["wind_mw", "solar_mw", "electrolyser_mw", "synthesis_t_per_h", "battery_mwh", "tank_nm3"]
OUTCOME = ["green_t", "emissions_t", "ammonia_price", "carbon_price", "levelised_cost"]
SIDES = {"consumers": "Consumers", "chain": "Green chain", "others": "Other producers", "government": "Government"}
MONEY = ["consumer_surplus", "chain_net_profit", "chain_profit", "total_profit", "government_revenue"]
FIRST_T = 3.0  # a week: too little to move the price


@market_study("policy")
def policy(lab: Lab) -> Findings:
    """A cap, an intensity standard, a tax and a subsidy, when the chain's owners choose what to build."""
    case, money = lab.case, lab.case.settings.currency
    require(case, "green_ammonia")
    base, said = _investing(case)
    tax, intensity = case.get("markets.carbon.tax"), case.get("markets.carbon.intensity")
    subsidy = case.get(SUBSIDY) or case.get("markets.ammonia.policy_subsidy")
    taxed = {MECHANISM: "tax"}
    policies: dict[str, dict[str, Any]] = {
        "No policy": M1,
        "Cap (M2)": M2,
        "Traded cap (PCIM)": PCIM,
        f"Intensity {intensity:g}": {MECHANISM: "intensity"},
        f"Tax {tax:,.6g}": taxed,
        f"Subsidy {subsidy:,.0f}": M1 | {SUBSIDY: subsidy},
        "Tax and subsidy": taxed | {SUBSIDY: subsidy},
    }
    found = solved(lab, [({"policy": name}, base | each) for name, each in policies.items()], OUTCOME + BUILT + MONEY)
    frame = found.drop(columns=MONEY + PROOF).join(_against_no_policy(found)).join(found[PROOF])

    said, summary, notices = said + _statements(frame[frame.certified], money), {}, []
    try:
        first = _first_subsidy(lab, base)
    except NoEquilibriumError as error:
        notices.append(f"The subsidy at which the first tonne is built was not found: {error}")
    else:
        summary["first_subsidy"] = Number(first, f"{money}/t", "Subsidy at which the first tonne is built")
        said.append(
            f"With no other policy, the first tonne is built at a subsidy of {first:,.0f} {money}/t. A larger plant "
            "needs more, since it lowers the price."
            if first > 1e-6 * subsidy
            else "With no policy at all, some green ammonia is made: the first tonne needs no subsidy."
        )
    units = dict.fromkeys(SIDES, money) | {"avoided_t": "t CO2", "cost_per_t_avoided": f"{money}/t CO2"}
    labels = SIDES | {"policy": "Policy", "carbon_price": "Carbon price", "avoided_t": "CO2 avoided"}
    labels["cost_per_t_avoided"] = "Cost of a tonne avoided"
    table = lab.table(frame, "Policies, with investment", units, labels)
    panels = [
        Panel("Green ammonia", ["green_t"], "ranked", colors={"green_t": COLORS["green_sales_t"]}),
        Panel("CO2 avoided", ["avoided_t"], "ranked"),
        Panel("Ammonia price", ["ammonia_price"], "ranked"),
        Panel("Cost of a tonne avoided", ["cost_per_t_avoided"], "ranked"),
    ]
    caption = "The cost of a tonne avoided is what all sides together lose against no policy, over the CO2 avoided."
    findings = section(lab, "policy", table, [], "policy", panels, caption=caption)
    caption = "Each side's gain against no policy, after capital. What is below zero, it pays."
    pays = Chart("Who pays", "policy", "policy", [Panel("Gain", list(SIDES), "stack")], caption=caption)
    built = Chart("What is built", "policy", "policy", [Panel("Capacity", BUILT[:3], "bar")])
    charts = {**findings.charts, "policy_built": built, "policy_payers": pays}
    return replace(findings, statements=said, summary=summary, charts=charts, notices=notices)


def _investing(case: Case) -> tuple[dict[str, Any], list[str]]:
    """The changes that make the case one of investment, with no policy of its own."""
    base: dict[str, Any] = {SUBSIDY: 0} | unregulated(case)
    parts = equipment(case)
    if any(part.open for part in parts.values()):
        return base, []
    # What the case leaves out stays out.
    base |= {f"{key}.open": True for key, part in parts.items() if part.present}
    profiles = case.settings.profiles
    if shipped_year(profiles.file) is EARLIER and has_shipped_weeks(EARLIER, profiles):
        base["profiles.shipped_weeks"] = EARLIER_INVESTMENT_WEEKS
    return base, ["The case states every capacity, so this study leaves them all open, as the scenario invest does."]


def _against_no_policy(found: pd.DataFrame) -> pd.DataFrame:
    sides = pd.DataFrame(
        {
            "consumers": found.consumer_surplus,
            "chain": found.chain_net_profit,
            "others": found.total_profit - found.chain_profit,
            "government": found.government_revenue.fillna(0).where(found.certified),
        }
    )
    gains, avoided = sides - sides.iloc[0], found.emissions_t.iloc[0] - found.emissions_t
    avoided = avoided.mask(avoided.abs() < 1e-6 * found.emissions_t.iloc[0], 0.0)
    gains = gains.mask(gains.abs() < 1e-7 * sides.abs().max().max(), 0.0)
    return gains.assign(avoided_t=avoided, cost_per_t_avoided=-gains.sum(axis=1) / avoided.where(avoided > 0))


def _first_subsidy(lab: Lab, base: dict[str, Any]) -> float:
    """With no other policy: the multiplier of a duty to sell a few tonnes, which is the subsidy that does as much.

    So small a plant would get all its storage from the pipeline, and need less than any real one. It pays for its own.
    """
    model, _ = lab.solve(base | M1 | without_free_storage(lab.case.changed(base)))
    ammonia = model.markets["ammonia"]
    green = sum(seller.total for seller in ammonia.sellers if seller.kind == "green")
    duty = model.game.shared("first_tonne", green >= FIRST_T * len(ammonia.weeks))
    return model.solve().multiplier(duty)


def _statements(frame: pd.DataFrame, money: str) -> list[str]:
    builds, said = frame.levelised_cost.notna(), []
    if not builds.all():
        said.append(f"Nothing is built under: {'; '.join(frame.policy[~builds])}.")
    if builds.any():
        most = frame.iloc[int(frame.green_t.argmax())]
        said.append(
            f"{most.policy} makes the most green ammonia: {most.green_t:,.0f} t, at a cost of "
            f"{most.levelised_cost:,.0f} {money}/t."
        )
    cuts = frame.cost_per_t_avoided
    if cuts.notna().any():
        least = frame.iloc[int(cuts.argmin())]
        greatest = frame.iloc[int(cuts.argmax())]
        said.append(
            f"A tonne of CO2 avoided costs from {cuts.min():z,.0f} {money} under {least.policy} to {cuts.max():z,.0f} "
            f"{money} under {greatest.policy}."
        )
    if len(idle := frame.policy[(frame.index > 0) & (frame.avoided_t <= 0)]):
        said.append(f"No CO2 is avoided under: {'; '.join(idle)}.")
    return said
