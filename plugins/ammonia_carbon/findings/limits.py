"""What holds a plant back or props it up: the networks that come with the case, and the limits on capacities.

An owner who takes prices and can build more of everything earns nothing after capital. So what it does earn is rent
on something that cannot grow, and the multipliers say which thing that is.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from eqframe import Case, Equilibrium, InputError, Model, NoEquilibriumError

from ..by_type import of_type
from ..equipment.capacity import assets
from ..markets.chain import ROLES, Chain, chains
from ..networks.grid import congestion_rent
from ..networks.pipelines import hours_full, pipeline_rent
from . import costs
from .outcome import Outcome, outcome

# Shares of a chain's whole cost. A rent below the first is the solver's rounding. From the second on, the thing that
# earns it changes the cost of a tonne by enough to matter.
ROUNDING = 1e-5
MATTERS = 0.01


@dataclass(frozen=True)
class Limit:
    """Something of a fixed size that an answer rests on.

    Attributes:
        name: It, as a sentence names it.
        statement: What the reader must know of it, if anything.
        comes_with_the_case: Whether it is there unless the user takes it away.
    """

    owner: str
    name: str
    statement: str = ""
    comes_with_the_case: bool = False


def limits(model: Model, equilibrium: Equilibrium, found: Outcome) -> list[Limit]:
    """Those that earn a rent."""
    every: list[Limit] = []
    for chain in chains(model):
        if costs.made_by(model, chain, found.sales):
            cost = float(found.costs.cost[found.costs.chain == chain.name].abs().sum())
            with suppress(InputError):  # an answer that is not certified has no multipliers
                every += _grid(equilibrium, chain, cost)
                every += _pipelines(model, equilibrium, found, chain, cost)
                every += _connection(equilibrium, chain, cost)
                every += _capacities(model, equilibrium, chain, cost)
    return every


def _grid(equilibrium: Equilibrium, chain: Chain, cost: float) -> Iterator[Limit]:
    generator = chain.members["generator"]
    if generator.parameters.grid is None:
        return
    rent, name = congestion_rent(equilibrium, generator.hourly.grid, generator.parameters.grid), generator.player.name
    statement = (
        "The grid is at its limits of voltage or flow, and that holds the plant back. Unless it is your site's grid, "
        f"give yours under players.{name}.grid, or set that to null for a single bus."
    )
    if rent > ROUNDING * cost:
        yield Limit(name, "the grid's limits", statement if rent > MATTERS * cost else "", comes_with_the_case=True)


def _pipelines(model: Model, equilibrium: Equilibrium, found: Outcome, chain: Chain, cost: float) -> Iterator[Limit]:
    _, producer, maker = (chain.members[role] for role in ROLES)
    spec, name = producer.parameters.pipelines, producer.player.name
    if not spec.pipes:
        return
    key = f"players.{name}.pipelines"
    if full := hours_full(equilibrium, producer.hourly.pipelines, spec):
        statement = (
            f"The hydrogen pipeline is full in {full:,} of {chain.weather.wind.size:,} hours, and that caps the plant. "
            f"Unless it is your site's pipeline, raise {key}.pipes.0.flow_constant, or set {key} to null."
        )
        yield Limit(name, "the full pipeline", statement, comes_with_the_case=True)
        return
    if not maker.parameters.synthesis.open:
        return
    rent = pipeline_rent(equilibrium, producer.hourly.pipelines, spec)
    if rent > ROUNDING * cost:
        statement = _leaning_on_the_pipeline(model, found, chain, key) if rent > MATTERS * cost else ""
        yield Limit(name, "the pipeline's storage", statement, comes_with_the_case=True)


def _leaning_on_the_pipeline(model: Model, found: Outcome, chain: Chain, key: str) -> str:
    """A small plant gets much of its storage from the pipe, so its cost is no guide to that of a large one."""
    said = f"So small a plant leans on the hydrogen that the pipeline stores at no cost ({key})."
    if not model.detailed or len(chains(model)) > 1:
        return f"{said} A plant of real size costs more a tonne."
    maker, money = chain.players[-1].name, model.case.settings.currency
    made = costs.made_by(model, chain, found.sales)
    annual_t = made * costs.per_year(model)
    variant = model.variant(without_free_storage(model.case) | {f"players.{maker}.annual_output_t": annual_t})
    try:
        real = outcome(variant, variant.solve()).summary["levelised_cost"].value
    except NoEquilibriumError:
        return f"{said} A plant of real size costs more a tonne."
    earned = (found.summary["chain_net_profit"].value + found.costs.cost.sum()) / made
    verdict = "does not pay" if real > earned else "would still pay at that price"
    return (
        f"{said} A plant of real size {verdict}: with storage of its own a tonne costs {real:,.0f} {money}, and it "
        f"earns {earned:,.0f} {money}."
    )


def without_free_storage(case: Case) -> dict[str, Any]:
    """The changes after which a plant whose size is open pays for all of its storage, however small it is."""
    changes: dict[str, Any] = {}
    makers = [case.players[name] for name in of_type(case, "green_ammonia")]
    growing = [spec.chain for spec in makers if spec.synthesis.open]
    for role in ROLES:
        for name in of_type(case, role):
            spec = case.players[name]
            if spec.chain not in growing:
                continue
            stores = [store for store in ("battery", "tank") if hasattr(spec, store) and getattr(spec, store).present]
            changes |= {f"players.{name}.{store}.open": True for store in stores}
            if role == "hydrogen":
                changes[f"players.{name}.pipelines"] = None
    return changes


def _connection(equilibrium: Equilibrium, chain: Chain, cost: float) -> Iterator[Limit]:
    generator = chain.members["generator"]
    utility = generator.parameters.utility
    if utility is None or not utility.max_mw:
        return
    flows = [flow for name in ("bought", "sold") if (flow := generator.hourly.utility.component(name)) is not None]
    at_the_limit = [equilibrium.multiplier(flow)[equilibrium.value(flow) > utility.max_mw / 2].sum() for flow in flows]
    if utility.max_mw * sum(at_the_limit) > ROUNDING * cost:
        yield Limit(generator.player.name, "the outside connection")


def _capacities(model: Model, equilibrium: Equilibrium, chain: Chain, cost: float) -> Iterator[Limit]:
    for asset in assets(model):
        if not (asset.chosen and asset.owner in chain.players):
            continue
        size, (least, most) = costs.built(equilibrium, asset), asset.capacity.bounds
        if size * equilibrium.multiplier(asset.capacity) > ROUNDING * cost:
            bound = "max" if most is not None and most - size < size - least else "min"
            kind, owner = costs.EQUIPMENT[asset.name][2], asset.owner.name
            key = f"players.{owner}.{asset.name}.{bound}_capacity"
            change = "More" if bound == "max" else "Less"
            statement = f"{change} than {size:,.6g} {asset.unit} of {kind} would be built, but for {key}."
            yield Limit(owner, f"the limit on {kind}", statement)
