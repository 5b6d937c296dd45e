"""A project's verdict: whether the plant pays at this price, and at what price it would."""

from contextlib import suppress

from eqframe import Equilibrium, Model, NoEquilibriumError

from ..equipment.capacity import assets
from ..inputs.shipped import shipped_year
from ..markets.chain import chains
from ..money import HOURS_PER_YEAR, Default
from ..project import USUAL_OUTPUT_T
from .appraisal import Appraisal, appraise
from .costs import EQUIPMENT, made_by, per_year
from .operation import Operation
from .outcome import Outcome, outcome
from .words import amount, capacities, series

SCENARIO_PRICE_CNY = 2500
MUCH_POWER = 0.1  # the share of outside power from which they warn of it
COSTLY = 0.03  # the share of the cost from which the findings mention a minimum load
WORTH_SAYING = 0.005  # the share of outside power from which the findings mention it


def break_even_of_a_usual_plant(model: Model, without_ammonia: Appraisal) -> float | None:
    """Where no ammonia is made: the price at which a plant would do as well. None if the limits allow no plant."""
    maker = chains(model)[0].members["green_ammonia"]
    synthesis = maker.parameters.synthesis
    # Half of the largest synthesis leaves it room to follow the weather.
    most = HOURS_PER_YEAR * (synthesis.max_capacity or 0) / 2
    variant = model.variant(
        {f"players.{maker.player.name}.annual_output_t": min(USUAL_OUTPUT_T, most or USUAL_OUTPUT_T)}
    )
    forgone = without_ammonia.venture.npv(0.0)  # what selling power alone is worth
    with suppress(NoEquilibriumError):
        equilibrium = variant.solve()
        return appraise(variant, equilibrium, outcome(variant, equilibrium)).venture.break_even_price(forgone)
    return None


def verdict(model: Model, appraisal: Appraisal, break_even: float | None) -> tuple[str, str]:
    """The verdict as a heading, and in full."""
    venture, money = appraisal.venture, model.case.settings.currency
    price, finance = model.markets["ammonia"].parameters.fixed_price, venture.finance
    decimals = 2 if break_even is not None and abs(price - break_even) < 1 else 0
    at, even = f"{price:,.{decimals}f} {money}/t", f"{break_even or 0:z,.{decimals}f} {money}/t"
    npv = venture.npv(price)
    if not venture.output:
        would = ", and the limits allow none that would" if break_even is None else f", and would at {even}"
        only_power = (
            f" Selling power alone has a net present value of {amount(npv, money)}." if venture.investment else ""
        )
        return "The plant does not pay", f"At {at} the plant does not pay{would}. No ammonia is made.{only_power}"

    if break_even is not None and break_even < 0:
        heading, said = "The plant pays", f"At {at} the plant pays, and on its other income it would at any price."
    elif npv >= 0:
        heading, said = "The plant pays", f"At {at} the plant pays, and it breaks even at {even}."
    else:
        heading, said = "The plant does not pay", f"At {at} the plant does not pay, and it would at {even}."
    taxed = f", after {100 * finance.income_tax:g} % tax," if finance.income_tax else ", before tax,"
    said += (
        f" Over {finance.project_years} years at {100 * finance.discount_rate:g} %{taxed} its net present value is "
        f"{amount(npv, money)}."
    )
    irr, payback = venture.irr(price), venture.payback_years(price)
    if irr is not None:
        said += f" Its return (IRR) is {100 * irr:.1f} %"
        said += "." if payback is None else f", and it earns back its cost in {payback:.1f} years."
    return heading, " ".join(filter(None, [said, appraisal.why_no_return()]))


def caveats(model: Model, found: Outcome, appraisal: Appraisal, running: Operation) -> list[str]:
    """Where the verdict is not quite one on making green ammonia."""
    chain, money, said = chains(model)[0], model.case.settings.currency, []
    generator, maker = chain.members["generator"], chain.members["green_ammonia"]
    price, finance = appraisal.price, appraisal.venture.finance
    pays = appraisal.venture.npv(price) >= 0

    # The ammonia producer buys at the prices of the margin, so its loss is what the last tonne loses, times the output.
    loss = -found.net_profits[maker.player.name] / made_by(model, chain, found.sales)
    if pays and running.outside.sold and loss > 0 and found.costs.chosen.any():
        said.append(
            f"It is the sale of power that pays. The last tonne of ammonia loses {loss:,.0f} {money}, so a plant that "
            f"made less would earn more (players.{maker.player.name}.annual_output_t)."
        )
    is_free_to_choose = maker.parameters.annual_output_t is None and maker.parameters.synthesis.open
    if not pays and is_free_to_choose and (finance.income_tax or finance.build_years > 1):
        said.append("It is built only because its size is chosen before tax and the time of building.")
    utility = generator.parameters.utility
    if utility and running.outside.bought and running.outside_share >= MUCH_POWER:
        key = f"players.{generator.player.name}.utility"
        limit = f" and has no limit ({key}.max_mw)" if utility.max_mw is None else ""
        footprint = f" Give {key}.emission_factor to see how green that is." if utility.emission_factor is None else ""
        said.append(f"The plant leans on a grid connection that costs nothing to build{limit}.{footprint}")
    return said


def not_the_users(model: Model, found: Outcome) -> list[str]:
    """Those of the main inputs that are still the plugin's."""
    case, chain, ours = model.case, chains(model)[0], []
    price = model.markets["ammonia"].parameters.fixed_price
    if isinstance(price, Default) and price.cny == SCENARIO_PRICE_CNY:
        ours.append("the price (markets.ammonia.fixed_price)")
    sources = case.markets[chain.name].profiles or case.settings.profiles
    years = [shipped_year(getattr(sources, name).file or sources.file) for name in ("wind", "solar")]
    if years[0] and years[0] is years[1]:
        ours.append(f"the weather (profiles.file; ours is from {years[0].site})")
    is_made = "levelised_cost" in found.summary
    built = {(row.player, row.name) for row in found.costs.itertuples() if row.capacity or (row.chosen and not is_made)}
    keys = [
        f"{asset.owner.name}.{asset.name}"
        for asset in assets(model)
        if asset.name in EQUIPMENT
        and (asset.owner.name, asset.name) in built
        and isinstance(getattr(case.players[asset.owner.name], asset.name).capital_cost, Default)
    ]
    if keys:
        ours.append(f"the capital_cost of {series(keys)}")
    return [f"The answer rests on our assumptions for {series(ours)}."] if ours else []


def what_is_built(model: Model, found: Outcome, appraisal: Appraisal, running: Operation) -> list[str]:
    """The plant, and the outside power that it needs."""
    made, money = f"{appraisal.venture.output:,.0f} t a year", model.case.settings.currency
    which = "The cheapest plant" if found.costs.chosen.any() else "The plant"
    said = [f"{which} for {made} has {capacities(found.costs)}."]
    if running.outside_share < WORTH_SAYING and running.outside.sold < 1:
        return said
    maker, outside = chains(model)[0].members["green_ammonia"], running.outside
    share = f"{100 * running.outside_share:.1f} %" if running.outside_share else "None"
    power = f"{share} of its power comes from outside"
    if outside.sold >= 1:
        income = found.accounts["power_sold"].sum() * per_year(model)
        power += f", and it sells {outside.sold:,.0f} MWh a year for {amount(income, money)}, which the verdict counts"
    backup_price = maker.parameters.backup_power_price
    if isinstance(backup_price, Default) and outside.backup > outside.bought:
        power += (
            f". We assume a backup supply for the synthesis at {backup_price:,.0f} {money}/MWh "
            f"(players.{maker.player.name}.backup_power_price; null for none)"
        )
    return [*said, f"{power}."]


def minimum_loads(model: Model, equilibrium: Equilibrium, found: Outcome) -> list[str]:
    """What the default minimum loads add to the cost, where that is much. They size the stores, for the calmest spell.

    The multipliers price the last part of each load. The cost is convex in it, so no more than that can be saved.
    """
    chain, said = chains(model)[0], []
    for role, name, variable in ("hydrogen", "electrolyser", "load"), ("green_ammonia", "synthesis", "rate"):
        member = chain.members[role]
        spec, floor = getattr(member.parameters, name), member.hourly.find_component(f"{name}.least_{variable}")
        if floor is None or spec.min_load != type(spec).model_fields["min_load"].default:
            continue
        least = spec.min_load * found.costs.capacity[found.costs.name == name].sum()
        share = least * equilibrium.multiplier(floor).sum() / found.costs.cost.abs().sum()
        if share >= COSTLY:
            key = f"players.{member.player.name}.{name}.min_load"
            said.append(f"{100 * spec.min_load:g} % for the {name} ({key}) adds up to {100 * share:.0f} %")
    return [f"The minimum load of {', and that of '.join(said)} to the cost."] if said else []
