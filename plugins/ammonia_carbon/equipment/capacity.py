"""Capacities: what they cost, and how one that is left open becomes its owner's decision."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import pyomo.core as pyo
from pydantic import Field, NonNegativeFloat, PositiveFloat

from eqframe import Model, Player

from ..fields import Limits
from ..hours import HOURS

LIFE = "Years over which the capital cost is recovered."
Lives = tuple[tuple[float, float], ...]  # each part's share of the capital cost, and its life in years


class Equipment(Limits):
    """Equipment whose capacity is stated, or left open for its owner to choose."""

    KEY: ClassVar[str]  # the field that states the capacity
    UNIT: ClassVar[str]
    USUAL: ClassVar[float] = 100  # the order of magnitude of a capacity
    PRICED_PER: ClassVar[float] = 1  # what `capital_cost` is the price of, in one unit of capacity: 1,000 kW in a MW

    open: bool = Field(False, description="Whether the owner chooses the capacity, in place of the stated one.")
    min_capacity: NonNegativeFloat = Field(0, description="The least that an open capacity may be, in its unit.")
    max_capacity: NonNegativeFloat | None = Field(None, description="The most that it may be. Empty for no limit.")
    capital_cost: float
    life_years: PositiveFloat = Field(20, description=LIFE)

    @property
    def stated(self) -> float:
        return getattr(self, self.KEY)

    @property
    def unused(self) -> tuple[str, ...]:
        """The keys that count for nothing, with the capacity open or stated as it is."""
        return (self.KEY,) if self.open else ("min_capacity", "max_capacity")

    @property
    def lives(self) -> Lives:
        return ((1.0, self.life_years),)

    @property
    def present(self) -> bool:
        return self.max_capacity != 0 if self.open else self.stated > 0


@dataclass(frozen=True)
class Asset:
    """Something that a player has paid for.

    Attributes:
        name: Its section in the player's parameters.
        capacity: A number, or the player's variable.
        capital_cost: To build one unit of capacity.
        charge: The part of that which the modelled hours bear.
        lives: How long its parts last.
    """

    owner: Player
    name: str
    capacity: Any
    unit: str
    capital_cost: float
    charge: float
    lives: Lives

    @property
    def chosen(self) -> bool:
        return pyo.is_potentially_variable(self.capacity)


def assets(model: Model) -> list[Asset]:
    """Everything that the players own."""
    return model.once(_no_assets)


def _no_assets(_: Model) -> list[Asset]:
    return []


def own(
    model: Model, player: Player, name: str, capacity: Any, unit: str, cost: float, life_years: float | Lives
) -> Asset:
    """Record an asset that costs `cost` for each unit of its capacity."""
    finance, hours = model.case.settings.finance, model.markets["ammonia"].hours
    lives = life_years if isinstance(life_years, tuple) else ((1.0, life_years),)
    charge = cost * sum(share * finance.charge(years, hours) for share, years in lives)
    asset = Asset(player, name, capacity, unit, cost, charge, lives)
    assets(model).append(asset)
    return asset


def capacity(model: Model, player: Player, name: str, spec: Equipment) -> Any:
    """The stated capacity; or, if it is open, the variable `player.<name>_capacity`, whose capital the player pays."""
    key = f"players.{player.name}.{name}"
    for unused in spec.unused:
        model.ignores(f"{key}.{unused}", f"{key}.open is {str(spec.open).lower()}")
    size: Any = 0.0 if spec.open else float(spec.stated)
    if spec.open and spec.present:
        # The guess only gives the solver its scale.
        guess = min(max(spec.stated or spec.USUAL, spec.min_capacity), spec.max_capacity or math.inf)
        size = pyo.Var(bounds=(spec.min_capacity, spec.max_capacity), initialize=guess)
        player.add_component(f"{name}_capacity", size)
    asset = own(model, player, name, size, spec.UNIT, spec.PRICED_PER * spec.capital_cost, spec.lives)
    if asset.chosen:
        player.minimize(asset.charge * size, f"{name}_capital")
    return size


def limited(block: Any, name: str, size: Any, low: float, high: Any) -> Any:
    """Add an hourly variable that lies between two shares of a capacity. `high` may be one share for each hour.

    With a stated capacity the limits are bounds, and with an open one constraints.
    """
    highs = [high] * len(HOURS) if isinstance(high, int | float) else [high[t] for t in HOURS]
    if not pyo.is_potentially_variable(size):
        block.add_component(name, variable := pyo.Var(HOURS, bounds=lambda _, t: (low * size, highs[t] * size)))
        return variable
    block.add_component(name, variable := pyo.Var(HOURS, bounds=(0 if low == 0 else None, None)))
    block.add_component(f"most_{name}", pyo.Constraint(HOURS, rule=lambda _, t: variable[t] - highs[t] * size <= 0))
    if low:
        block.add_component(f"least_{name}", pyo.Constraint(HOURS, rule=lambda _, t: variable[t] - low * size >= 0))
    return variable


def either_way(quantity: Any, most: Any) -> Any:
    """The hourly constraint |quantity(t)| <= most."""
    if pyo.is_potentially_variable(most):
        return pyo.Constraint((1, -1), HOURS, rule=lambda _, sign, t: sign * quantity(t) - most <= 0)
    return pyo.Constraint(HOURS, rule=lambda _, t: (-most, quantity(t), most))
