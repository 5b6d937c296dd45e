"""What a project's verdict rests on, beyond the user's own figures."""

from eqframe import Equilibrium, Model

from ..equipment.capacity import assets
from ..inputs.shipped import shipped_year
from ..markets.chain import chains
from ..money import Default
from .appraisal import Appraisal
from .costs import EQUIPMENT, made_by
from .operation import Operation
from .outcome import Outcome
from .words import series

SCENARIO_PRICE_CNY = 2500
MUCH_POWER = 0.1  # the share of outside power from which the findings warn of it
COSTLY = 0.03  # the share of the cost from which the findings mention a minimum load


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
