"""Carbon allowances: who gets them, and how they change hands under each mechanism."""

from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo
from pydantic import Field, NonNegativeFloat, field_validator

from eqframe import InputError, Model, Parameters, Player

from ..fields import Share
from ..inputs import HOURS_PER_WEEK
from ..registry import plugin


class CarbonParameters(Parameters):
    """The cap on emissions, and the trade in allowances. It must be named `carbon`."""

    mechanism: Literal["m1", "m2", "m3", "pcim"] = Field(
        "pcim",
        description="m1: no cap. m2: a cap, no trade. m3: trade at `fixed_price`. pcim: trade at a clearing price.",
    )
    cap_t: NonNegativeFloat | None = Field(
        None,
        description="All allowances, t CO2. Empty for gray emissions at capacity x `benchmark_load` x "
        "`reduction_factor`.",
    )
    benchmark_load: Share = Field(0.9, description="The gray producers' historical load, share of capacity.")
    reduction_factor: Share = Field(0.97, description="The cap, as a share of their historical emissions.")
    fixed_price: NonNegativeFloat = Field(50, description="The price under m3, CNY/t CO2.")
    trade: Literal["block", "voluntary"] = Field(
        "block", description="Under m3: all the chains' allowances change hands, or only what the buyers want."
    )
    max_sold_t: NonNegativeFloat | None = Field(
        None, description="The most that the chains offer, t CO2. Empty for all."
    )
    allocation: Literal["pcam", "cam1", "cam2"] = Field(
        "pcam", description="How a chain splits its allowance income: to even out gains over m2, all to RA, or equally."
    )

    @field_validator("mechanism", "trade", "allocation", mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> Any:
        return given.lower() if isinstance(given, str) else given


class Entitled(Parameters):
    """The parameters of a producer that gets free allowances, in proportion to its synthesis capacity."""

    def entitlement(self, player: str) -> tuple[str, float, float]:
        """Who holds the allowances, the capacity in t/h, and the emissions at that capacity in t/h."""
        raise NotImplementedError


@dataclass(frozen=True)
class Emitter:
    player: Player
    emissions: Any
    allowance_t: float
    buys: bool


class CarbonMarket:
    """`model.markets["carbon"]`."""

    def __init__(self, parameters: CarbonParameters, model: Model) -> None:
        self.parameters, self._model = parameters, model
        self.emitters: list[Emitter] = []
        self.chains: dict[str, list[Player]] = {}
        self.free: dict[str, float] = {}
        self.trading = False

    def comply(self, player: Player, emissions: Any, allowance_t: float = 0.0, buys: bool = True) -> None:
        """Make `player` cover its `emissions` over the horizon, in t CO2, with allowances.

        Args:
            player: The emitter.
            emissions: An expression of its variables.
            allowance_t: Free allowances that it brings, on top of the cap.
            buys: Whether it may buy the chains' allowances.
        """
        if not (isinstance(emissions, int | float) or getattr(emissions, "is_numeric_type", bool)()):
            raise InputError(
                f"comply() takes the emissions of '{player.name}' as one total. Add the weeks up with sum()."
            )
        self.emitters.append(Emitter(player, emissions, allowance_t, buys))

    def reward(self, chain: str, members: list[Player]) -> None:
        """Let a chain's members sell the allowances that it is granted. The ammonia producer comes last."""
        self.chains[chain] = members

    @property
    def offered(self) -> dict[str, float]:
        """What each chain may sell, t."""
        granted = {chain: self.free[chain] for chain in self.chains}
        most, total = self.parameters.max_sold_t, sum(granted.values())
        return {
            chain: each * (most / total if most is not None and most < total else 1) for chain, each in granted.items()
        }

    def held(self, emitter: Emitter) -> float:
        """An emitter's free allowances, t."""
        return self.free.get(emitter.player.name, 0.0) + emitter.allowance_t

    def close(self) -> None:
        """Grant the allowances and write the mechanism, now that every player is known."""
        self._grant()
        mechanism = self.parameters.mechanism
        buyers = [emitter.player for emitter in self.emitters if emitter.buys]
        self.trading = mechanism in ("m3", "pcim") and bool(buyers and self.chains)
        for emitter in self.emitters if mechanism != "m1" else ():
            player, bought = emitter.player, 0
            if self.trading and emitter.buys:
                bought = player.allowances_bought = pyo.Var(bounds=(0, None))
            player.cap = pyo.Constraint(expr=emitter.emissions - bought <= self.held(emitter))
        if self.trading:
            (self._clear if mechanism == "pcim" else self._fix_price)(buyers)

    def _grant(self) -> None:
        parameters, players = self.parameters, self._model.case.players
        claims = [each.entitlement(name) for name, each in players.items() if isinstance(each, Entitled)]
        hours = HOURS_PER_WEEK * len(self._model.markets["ammonia"].weeks)
        history = sum(emissions for *_, emissions in claims) * hours * parameters.benchmark_load
        cap = history * parameters.reduction_factor if parameters.cap_t is None else parameters.cap_t
        self.free = {holder: cap * capacity / sum(claim[1] for claim in claims) for holder, capacity, _ in claims}
        if len(self.free) < len(claims):
            raise InputError("A chain and a producer have the same name, so their allowances would mix. Rename one.")

    def _clear(self, buyers: list[Player]) -> None:
        game = self._model.game
        market = game.market("carbon")
        for buyer in buyers:
            market.buy(buyer, buyer.allowances_bought)
        for chain, offered in self.offered.items():
            for member in self.chains[chain]:
                member.allowances_sold = pyo.Var(bounds=(0, None))
                market.sell(member, member.allowances_sold)
            game.shared(f"{chain}.allowances", sum(member.allowances_sold for member in self.chains[chain]) <= offered)

    def _fix_price(self, buyers: list[Player]) -> None:
        """The buyers share what is offered. The income goes to each chain in proportion, to be split afterwards."""
        price, offered = self.parameters.fixed_price, self.offered
        bought, total = sum(buyer.allowances_bought for buyer in buyers), sum(offered.values())
        self._model.game.shared("allowances", bought == total if self.parameters.trade == "block" else bought <= total)
        for buyer in buyers:
            buyer.minimize(price * buyer.allowances_bought, "carbon")
        for chain, members in self.chains.items():
            members[-1].maximize(price * (offered[chain] / total if total else 0) * bought, "carbon")


@plugin.market("carbon", CarbonParameters)
def build_carbon(name: str, parameters: CarbonParameters, model: Model) -> CarbonMarket:
    if name != "carbon":
        raise InputError(f"markets.{name} is of type 'carbon', of which a case has one, named 'carbon'. Rename it.")
    market = CarbonMarket(parameters, model)
    # Chains report their members after the players are built, so this waits for one more round.
    model.after_players(lambda: model.after_players(market.close))
    return market
