"""A regulator, who sets the cap or a tax first, and foresees the equilibrium that follows."""

from typing import Any, Literal

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from eqframe import InputError, Model, Parameters

from ..markets.carbon import CAPPED, CarbonMarket
from ..money import Default, Money, PositiveMoney
from ..registry import plugin

ROOM = 1.001  # at the very tightest cap, emitters would pay any price for an allowance


class Regulator(Parameters):
    """A regulator who moves first."""

    instrument: Literal["cap", "tax"] = Field(
        "cap", description="What it sets: the cap of the case's mechanism, or a tax in place of the mechanism."
    )
    objective: Literal["welfare", "chain_profit"] = Field(
        "welfare",
        description="welfare: consumer surplus, all profits and the government's revenue, less the damage. "
        "chain_profit: the profit of the green chains.",
    )
    damage: Money = Field(Default(200), description="The damage that emissions do, CNY/t CO2.")
    max_ammonia_price: PositiveMoney | None = Field(
        None, description="A ceiling on the mean ammonia price, CNY/t. Empty for none."
    )


def regulator_of(model: Model) -> str | None:
    """The name of the case's regulator, if it has one."""
    return next((name for name, spec in model.case.players.items() if isinstance(spec, Regulator)), None)


def without_regulator(model: Model) -> dict[str, None]:
    """The change that removes the case's regulator, if it has one."""
    name = regulator_of(model)
    return {f"players.{name}": None} if name else {}


def state_objective(player: Any, spec: Regulator, model: Model) -> None:
    ammonia, carbon = model.markets["ammonia"], model.markets["carbon"]
    if not carbon.emitters:
        raise InputError(f"Nobody emits, so '{player.name}' has nothing to regulate. Set players.{player.name}=null.")
    if spec.instrument == "cap":
        player.cap.bounds = _caps(carbon)
        player.cap.value = min(max(carbon.stated_cap, player.cap.lb), player.cap.ub)
    else:
        player.tax.bounds = 0, _highest_tax(model)
    if spec.max_ammonia_price is not None:
        mean = sum(ammonia.market.price[week] for week in ammonia.weeks) / len(ammonia.weeks)
        player.ceiling = pyo.Constraint(expr=mean <= spec.max_ammonia_price)

    if spec.objective == "chain_profit":
        if not carbon.chains:
            raise InputError(f"The case has no chain. Set players.{player.name}.objective=welfare, or add one.")
        player.maximize(player.profit_of(*(each for chain in carbon.chains.values() for each in chain)), "objective")
        return
    emissions = sum(emitter.emissions for emitter in carbon.emitters)
    welfare = player.consumer_surplus_of(ammonia.market) + player.total_profit() - spec.damage * emissions
    if spec.instrument == "tax":
        welfare += player.tax * emissions
    if subsidy := ammonia.parameters.green_subsidy:
        welfare -= subsidy * sum(seller.total for seller in ammonia.sellers if seller.kind == "green")
    player.maximize(welfare, "objective")


@plugin.player("regulator", Regulator, leader=True, finish=state_objective)
def build_regulator(player: Any, spec: Regulator, model: Model) -> None:
    carbon, name = model.markets["carbon"], player.name
    if regulator_of(model) != name:
        raise InputError(f"A case has one regulator. Remove players.{name} or players.{regulator_of(model)}.")
    if spec.instrument == "tax":
        carbon.mechanism = "tax"
        carbon.tax = player.tax = pyo.Var(initialize=0)
        for key in "mechanism", "tax":
            model.ignores(f"markets.carbon.{key}", f"'{name}' sets a tax")
        return
    if carbon.mechanism not in CAPPED:
        raise InputError(
            f"'{name}' sets the cap, and the mechanism {carbon.mechanism} has none. Set markets.carbon.mechanism to "
            f"{', '.join(CAPPED)}, or players.{name}.instrument=tax."
        )
    if carbon.parameters.max_sold_t is not None:
        raise InputError(
            f"Under the cap of '{name}' the chains offer all they get. Set markets.carbon.max_sold_t=null."
        )
    carbon.cap = player.cap = pyo.Var()


def _caps(carbon: CarbonMarket) -> tuple[float, float]:
    """From the tightest cap that the emitters' least output allows, to one that binds none of them."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    offered = sum(carbon.shares[chain] for chain in carbon.chains) * carbon.trading
    least, most, pooled, unentitled = [0.0], [carbon.stated_cap], np.array([0.0, offered]), 0.0
    for emitter in carbon.emitters:
        low, high = compute_bounds_on_expr(emitter.emissions - emitter.allowance_t)
        low, high = low or 0.0, 2 * carbon.stated_cap if high is None else high
        share, buys = carbon.shares.get(emitter.player.name, 0.0), carbon.trading and emitter.buys
        if buys:
            pooled += max(low, 0.0), share
            unentitled += 0.0 if share else high
        if share:
            most.append(high / share)
            least.append(0.0 if buys else low / share)
    if offered:
        least.append(pooled[0] / pooled[1])
        most.append(unentitled / offered)
    return ROOM * max(least), ROOM * max(least + most)


def _highest_tax(model: Model) -> float:
    """A tax at which no gray producer earns anything, so that a higher one changes no output."""
    market = model.markets["ammonia"].parameters
    factors = [factor for spec in model.case.players.values() if (factor := getattr(spec, "emission_factor", 0))]
    return (market.max_price if market.fixed_price is None else market.fixed_price) / min(factors, default=1)
