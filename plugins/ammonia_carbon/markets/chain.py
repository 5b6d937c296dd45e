"""A renewable chain: its members, and the hourly markets in which they trade power and hydrogen."""

from dataclasses import dataclass, field
from typing import Any

from eqframe import InputError, Market, Model, Parameters, Periods, Player

from ..hours import HOURS
from ..inputs import load_weather
from ..registry import plugin

ROLES = ("generator", "hydrogen", "green_ammonia")


class ChainParameters(Parameters):
    """A renewable chain. It needs one generator, one hydrogen producer and one green ammonia producer."""


@dataclass(frozen=True)
class Member:
    """A player in a chain, with its parameters and its block of hourly decisions."""

    player: Player
    parameters: Any
    hourly: Any


@dataclass
class Chain:
    name: str
    weeks: Periods
    electrolyser_power: Market
    synthesis_power: Market
    hydrogen: Market
    members: dict[str, Member] = field(default_factory=dict)

    def join(self, role: str, player: Player, parameters: Any, hourly: Any) -> None:
        if role in self.members:
            raise InputError(
                f"'{self.members[role].player.name}' and '{player.name}' are both of type '{role}' in chain "
                f"'{self.name}'. Add a market of type 'chain', and set players.{player.name}.chain to its name."
            )
        self.members[role] = Member(player, parameters, hourly)


def hourly_weeks(model: Model) -> Periods:
    """The weeks of weather, as periods."""
    return model.game.periods("week", load_weather(model.case.settings.profiles).wind.index)


def chain_of(model: Model, player: Player, name: str) -> Chain:
    if not isinstance(chain := model.markets.get(name), Chain):
        raise InputError(f"players.{player.name}.chain is '{name}', which is not a market of type 'chain'. Add one.")
    return chain


def chains(model: Model) -> list[Chain]:
    return [market for market in model.markets.values() if isinstance(market, Chain)]


@plugin.market("chain", ChainParameters)
def build_chain(name: str, parameters: ChainParameters, model: Model) -> Chain:
    weeks = model.once(hourly_weeks)
    goods = ("electrolyser_power", "synthesis_power", "hydrogen")
    to_hp, to_ra, hydrogen = (model.game.market(f"{name}.{good}", index=HOURS, periods=weeks) for good in goods)
    chain = Chain(name, weeks, to_hp, to_ra, hydrogen)

    def complete() -> None:
        if missing := [role for role in ROLES if role not in chain.members]:
            raise InputError(
                f"Chain '{name}' has no player of type {' or '.join(missing)}. Add one, or remove markets.{name}."
            )
        model.markets["carbon"].reward(name, [chain.members[role].player for role in ROLES])

    model.after_players(complete)
    return chain
