"""Why a yearly output cannot be made, or why no output is the best."""

from typing import Any

import pyomo.core as pyo

from eqframe import Equilibrium, Model, NoEquilibriumError, UnboundedError

from ..equipment.capacity import assets
from ..markets.chain import ROLES, Chain, chains
from ..players.regulator import without_regulator
from ..registry import plugin
from .costs import EQUIPMENT, per_year

# What a missing tonne costs the probe, in highest ammonia prices. No plant that anybody would build makes a dearer one.
PENALTY = 1000
AT_THE_LIMIT = 1e-4  # relative


def without_outputs(model: Model) -> dict[str, None]:
    """The changes that lift every yearly output."""
    makers = [chain.members["green_ammonia"] for chain in chains(model)]
    return {f"players.{each.player.name}.annual_output_t": None for each in makers if each.parameters.annual_output_t}


def outputs_out_of_reach(model: Model) -> list[str]:
    """Let each plant miss its yearly output at a penalty, and see how near it comes."""
    lifted = without_outputs(model)
    if not lifted:
        return []
    no_market: dict[str, Any] = {
        "markets.carbon.mechanism": "m1",
        "markets.ammonia": {"fixed_price": 0, "green_subsidy": 0},
    }
    no_market |= without_regulator(model)
    probe, targets = model.variant(lifted | no_market), []
    for chain, probed in zip(chains(model), chains(probe), strict=True):
        if target := chain.members["green_ammonia"].parameters.annual_output_t:
            maker = probed.players[-1]
            maker.missed = pyo.Var(["short", "over"], bounds=(0, None))
            made = pyo.quicksum(maker.made.values())
            maker.near = pyo.Constraint(
                expr=made + maker.missed["short"] - maker.missed["over"] == target / per_year(model)
            )
            maker.minimize(PENALTY * model.markets["ammonia"].parameters.max_price * sum(maker.missed.values()))
            targets.append((probed, target, made))
    try:
        equilibrium = probe.game.solve()
    except NoEquilibriumError:  # the output is not the cause
        return []
    said = []
    for chain, target, made in targets:
        nearest = per_year(model) * equilibrium.value(made)
        if abs(nearest - target) > 1e-6 * target:
            said.append(_missed(probe, equilibrium, chain, target, nearest))
    return said


def _missed(model: Model, equilibrium: Equilibrium, chain: Chain, target: float, nearest: float) -> str:
    is_short = nearest < target
    keys = []
    for asset in (asset for asset in assets(model) if asset.owner in chain.players and asset.name in EQUIPMENT):
        spec, key = (
            getattr(model.case.players[asset.owner.name], asset.name),
            f"players.{asset.owner.name}.{asset.name}",
        )
        limit = spec.max_capacity if is_short else spec.min_capacity
        if not spec.open and asset.name not in ("battery", "tank"):
            keys.append(f"{key}.{spec.KEY}")
        elif asset.chosen and limit and abs(equilibrium.value(asset.capacity) - limit) <= AT_THE_LIMIT * limit:
            keys.append(f"{key}.{'max' if is_short else 'min'}_capacity")
    generator = chain.members["generator"]
    utility = generator.parameters.utility
    if is_short and utility and utility.buy_price is not None and utility.max_mw is not None:
        keys.append(f"players.{generator.player.name}.utility.max_mw")
    bound, change, other_way = ("at most", "Lower", "raise") if is_short else ("at least", "Raise", "lower")
    limits = f", or {other_way} {' or '.join(keys)}" if keys else ""
    said = [
        f"The plant is to make {target:,.0f} t a year, and within its limits it makes {bound} about {nearest:z,.0f} t.",
        *(_loads_without_a_store(chain) if is_short else []),
    ]
    if nearest > AT_THE_LIMIT * target:
        said.append(f"{change} players.{chain.players[-1].name}.annual_output_t{limits}.")
    return " ".join(said)


def _loads_without_a_store(chain: Chain) -> list[str]:
    """A minimum load must be held in calm nights too, which caps the plant if the store that serves it cannot grow."""
    generator, producer, maker = (chain.members[role] for role in ROLES)
    said = []
    for load, user, store, owners in (
        ("electrolyser", producer, "battery", (generator, producer)),
        ("synthesis", maker, "tank", (producer, maker)),
    ):
        least = getattr(user.parameters, load).min_load
        stores = [getattr(owner.parameters, store) for owner in owners]
        if least and not any(each.open and each.max_capacity is None for each in stores):
            said.append(
                f"The {load} must hold {100 * least:g} % of its load with no wind and no sun: lower "
                f"players.{user.player.name}.{load}.min_load, or allow a larger {store}."
            )
    return said


@plugin.unboundedness
def explain(model: Model, error: UnboundedError) -> str:
    """At fixed prices, a plant that pays at one size pays more at twice that size."""
    said, has_fixed_price = [], model.markets["ammonia"].parameters.fixed_price is not None
    for chain in chains(model):
        generator, maker = chain.members["generator"], chain.members["green_ammonia"]
        synthesis, key = maker.parameters.synthesis, f"players.{maker.player.name}"
        if (
            has_fixed_price
            and synthesis.open
            and synthesis.max_capacity is None
            and not maker.parameters.annual_output_t
        ):
            said.append(
                f"Say how much ammonia can be sold: give {key}.annual_output_t or {key}.synthesis.max_capacity."
            )
        if generator.parameters.utility and generator.parameters.utility.max_mw is None:
            said.append(
                f"Say how much power the connection carries: give players.{generator.player.name}.utility.max_mw."
            )
    if not said:
        return str(error)
    return " ".join(["At these prices a larger plant always earns more before tax, so no size is the best.", *said])
