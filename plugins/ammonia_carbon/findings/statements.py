"""The markets and the plant, in sentences."""

from collections.abc import Sequence

from eqframe import Model

from ..markets.chain import Chain, by_role, chains
from .limits import Limit
from .outcome import Outcome
from .policies import is_forced
from .words import amount, capacities, series


def market_statements(model: Model, found: Outcome) -> list[str]:
    number, carbon = {key: each.value for key, each in found.summary.items()}, model.markets["carbon"]
    total, price, weeks = found.sales.to_numpy().sum(), number["carbon_price"], len(found.sales)
    money = model.case.settings.currency
    said = [
        f"Green ammonia takes {100 * number['green_t'] / max(total, 1e-9):z.1f} % of the {total:,.0f} t sold in "
        f"{weeks} week{'s' * (weeks > 1)}, at a mean price of {number['ammonia_price']:,.0f} {money}/t."
    ]
    if carbon.mechanism == "m2":
        said.append(f"Nothing is traded. One more allowance would be worth {price:z,.1f} {money} to a capped producer.")
    elif carbon.mechanism == "tax":
        said.append(f"At {price:z,.1f} {money}/t CO2, the tax raises {amount(price * number['emissions_t'], money)}.")
    elif carbon.trading:
        said.append(
            f"Emitters buy {number['traded_t']:,.0f} t of allowances from the green side, at {price:z,.1f} {money}/t."
        )
    if subsidy := model.markets["ammonia"].parameters.green_subsidy:
        said.append(
            f"At {subsidy:,.0f} {money}/t, the green subsidy costs {amount(subsidy * number['green_t'], money)}."
        )
    for split in (split for split in found.splits.values() if split.baseline is not None):
        relative, gains = split.allocation.relative, zip(split.before.index, split.allocation.gains, strict=True)
        each = ", ".join(
            (f"{100 * gain:+z.2f} %" if relative else f"{gain:+z,.0f} {money}") + f" for {by_role(model.case, member)}"
            for member, gain in gains
        )
        said.append(f"Against a cap with no trade (M2), the chain's profits change by {each}.")
    return said


def plant_statements(model: Model, found: Outcome, limits: Sequence[Limit]) -> list[str]:
    """What is built, and what it earns."""
    if not chains(model):
        return []
    number, money = {key: each.value for key, each in found.summary.items()}, model.case.settings.currency
    chosen, said, forced = found.costs[found.costs.chosen], [], is_forced(model, found)
    if len(chosen) and "levelised_cost" not in number:
        return [_why_nothing(model, number)]
    if len(chosen):
        said.append(f"{'To meet it, the owners' if forced else 'The owners choose to'} build {capacities(chosen)}.")
    said += [limit.statement for limit in limits if limit.statement and not limit.comes_with_the_case]
    if "levelised_cost" in number:
        cost = f"A tonne of green ammonia costs {number['levelised_cost']:,.0f} {money}, at the capital costs assumed"
        net = number["chain_net_profit"]
        said.append(
            f"{cost}, and sells for {number['ammonia_price']:,.0f} {money}."
            if forced
            else f"{cost}. After {amount(number['chain_profit'] - net, money)} of capital for these weeks, the chain "
            f"{'earns' if net >= 0 else 'loses'} {amount(abs(net), money)}."
        )
    return said + [statement for chain in chains(model) for statement in _rents(model, found, chain, limits)]


def _rents(model: Model, found: Outcome, chain: Chain, limits: Sequence[Limit]) -> list[str]:
    """What the members that take prices earn, if they choose all their capacities."""
    takers = [player.name for player in chain.players[:2]]
    own = found.costs[found.costs.player.isin(takers) & (found.costs.capacity > 0)]
    # A lower limit on a capacity can force a loss.
    if not (len(own) and own.chosen.all()) or chain.name in found.splits or (found.net_profits[takers] < 0).any():
        return []
    rents = [
        f"{by_role(model.case, name)} earns a rent of {amount(rent, model.case.settings.currency)} on {series(scarce)}"
        for name in takers
        if (rent := found.net_profits[name]) > 0 and (scarce := [each.name for each in limits if each.owner == name])
    ]
    if rents:
        return [f"Beyond the cost of what it builds, {series(rents)}."]
    return [
        f"Since {series(by_role(model.case, name) for name in takers)} take prices, they just cover the cost of what "
        "they build."
    ]


def _why_nothing(model: Model, number: dict[str, float]) -> str:
    carbon, money = model.markets["carbon"], model.case.settings.currency
    earned = number["ammonia_price"] + model.markets["ammonia"].parameters.green_subsidy
    earned += carbon.parameters.intensity * number["carbon_price"] * (carbon.mechanism == "intensity")
    said = (
        f"No green ammonia is made: a tonne would earn {earned:,.0f} {money}, which does not pay for the plant at the "
        "capital costs assumed."
    )
    if carbon.trading and carbon.mechanism != "intensity":
        said += " Free allowances do not help, since the chain gets them whatever it builds."
    return f"{said} The study policy finds the subsidy at which the first tonne is built."
