"""The findings of one run."""

from eqframe import Equilibrium, Findings, Model

from ..inputs import load_weather
from ..markets.chain import chains
from ..networks.pipelines import weymouth_mismatch
from ..registry import plugin
from . import tables
from .assumptions import assumptions
from .charts import charts
from .outcome import Outcome, outcome

MECHANISMS = {
    "m1": "M1: no cap on emissions",
    "m2": "M2: a cap, with no trade",
    "m3": "M3: allowances at a fixed price",
    "pcim": "PCIM: allowances at a clearing price",
}


@plugin.findings
def findings(model: Model, equilibrium: Equilibrium) -> Findings:
    found, carbon = outcome(model, equilibrium), model.markets["carbon"].parameters
    title = f"Ammonia and carbon markets under {MECHANISMS[carbon.mechanism]}"
    if not model.detailed:
        return Findings(title, summary=found.summary, profits=found.profits, notices=found.notices)

    made = {"profits": tables.profits(found)}
    if found.splits:
        made["allocation"] = tables.allocation(found, carbon.allocation)
    made["weekly"] = tables.weekly(model, equilibrium, found)
    notices, assumed = list(found.notices), assumptions(model.case)
    if everyone := chains(model):
        made |= {"hourly": tables.hourly(model, equilibrium), "topology": tables.topology(model)}
        notices += load_weather(model.case.settings.profiles).notices
    for producer in (chain.members["hydrogen"] for chain in everyone):
        pressure, flow = weymouth_mismatch(equilibrium, producer.hourly.pipelines, producer.parameters.pipelines)
        assumed.append(
            f"The Weymouth equation is relaxed to a polyhedral cone. The worst mismatch in the pipes of "
            f"'{producer.player.name}' is {100 * pressure:.3f} % in pressure and {100 * flow:.1f} % of the peak flow."
        )
    statements = _statements(model, found)
    return Findings(title, statements, found.summary, found.profits, made, charts(model, made), notices, assumed)


def _statements(model: Model, found: Outcome) -> list[str]:
    number, carbon = {key: each.value for key, each in found.summary.items()}, model.markets["carbon"]
    total, price, weeks = found.sales.to_numpy().sum(), number["carbon_price"], len(found.sales)
    said = [
        f"Green ammonia takes {100 * number['green_t'] / max(total, 1e-9):.1f} % of the {total:,.0f} t sold in "
        f"{weeks} week{'s' * (weeks > 1)}, at a mean price of {number['ammonia_price']:,.0f} CNY/t."
    ]
    if carbon.parameters.mechanism == "m2":
        said.append(f"Nothing is traded. One more allowance would be worth {price:z,.1f} CNY to a capped producer.")
    elif carbon.trading:
        said.append(
            f"Emitters buy {number['traded_t']:,.0f} t of allowances from the green side, at {price:z,.1f} CNY/t."
        )
    for split in found.splits.values():
        allocation = split.allocation
        gains = (f"{100 * gain:+z.2f} %" if allocation.relative else f"{gain:+,.0f} CNY" for gain in allocation.gains)
        each = ", ".join(f"{member} {gain}" for member, gain in zip(split.members, gains, strict=True))
        said.append(f"Against a cap with no trade (M2), the chain's profits change by: {each}.")
    return said
