"""A renewable chain: its members, and the hourly markets in which they trade power and hydrogen."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from eqframe import Case, InputError, Market, Model, Parameters, Periods, Player

from ..equipment.utility import Tariff
from ..hours import HOURS
from ..inputs import Site, Sources, Weather, load_sites
from ..registry import plugin

ROLES = {"generator": "generator", "hydrogen": "hydrogen producer", "green_ammonia": "ammonia producer"}


class ChainParameters(Parameters):
    """A renewable chain. It needs one generator, one hydrogen producer and one green ammonia producer."""

    profiles: Sources | None = Field(
        None, description="This chain's own weather, with the keys of `profiles` but the weeks. Empty for `profiles`."
    )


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
    weather: Weather
    electrolyser_power: Market
    synthesis_power: Market
    hydrogen: Market
    members: dict[str, Member] = field(default_factory=dict)
    tariff: Tariff = field(default_factory=lambda: Tariff({}))  # set by the generator

    def join(
        self, role: str, player: Player, spec: Any, operate: Callable[..., None], *sizes: Any, data: Any = None
    ) -> Any:
        """Take a member in, with `operate(week, spec, *sizes)` as its hourly problem. Returns that block."""
        if role in self.members:
            raise InputError(
                f"'{self.members[role].player.name}' and '{player.name}' are both of type '{role}' in chain "
                f"'{self.name}'. Add a market of type 'chain', and set players.{player.name}.chain to its name."
            )
        stated = all(isinstance(size, float) for size in sizes)
        week = self.weeks.block(player, "hourly", operate, spec, *sizes, data=data, reuse=stated)
        self.members[role] = Member(player, spec, week)
        return week

    @property
    def markets(self) -> tuple[Market, ...]:
        return self.electrolyser_power, self.synthesis_power, self.hydrogen

    @property
    def players(self) -> list[Player]:
        """RG, HP and RA."""
        if missing := [role for role in ROLES if role not in self.members]:
            raise InputError(
                f"Chain '{self.name}' has no player of type {' or '.join(missing)}. Add one, or remove "
                f"markets.{self.name}."
            )
        return [self.members[role].player for role in ROLES]


def weather(model: Model) -> dict[str, Weather]:
    """Each chain's weather. Only the series of the farms that it has need be in the files."""
    case, sites = model.case, []
    generators = {spec.chain: name for name, spec in case.players.items() if hasattr(spec, "farms")}
    for name, spec in case.markets.items():
        if isinstance(spec, ChainParameters):
            series = tuple(case.players[generators[name]].farms) if name in generators else ()
            sites.append(Site(name, spec.profiles, generators.get(name, ""), series))
    return load_sites(case.settings.profiles, tuple(sites) or (Site(),))


def hourly_weeks(model: Model) -> Periods:
    """The weeks of weather, as periods."""
    return model.game.periods("week", next(iter(model.once(weather).values())).wind.index)


def chain_of(model: Model, player: Player, name: str) -> Chain:
    if not isinstance(chain := model.markets.get(name), Chain):
        raise InputError(f"players.{player.name}.chain is '{name}', which is not a market of type 'chain'. Add one.")
    return chain


def by_role(case: Case, player: str) -> str:
    """A player as a sentence names it."""
    kind = case.get(f"players.{player}.type")
    return f"the {ROLES[kind]} ({player})" if kind in ROLES else player


def chains(model: Model) -> list[Chain]:
    return [market for market in model.markets.values() if isinstance(market, Chain)]


@plugin.market("chain", ChainParameters)
def build_chain(name: str, parameters: ChainParameters, model: Model) -> Chain:
    weeks = model.once(hourly_weeks)
    goods = ("electrolyser_power", "synthesis_power", "hydrogen")
    to_hp, to_ra, hydrogen = (model.game.market(f"{name}.{good}", index=HOURS, periods=weeks) for good in goods)
    return Chain(name, weeks, model.once(weather)[name], to_hp, to_ra, hydrogen)
