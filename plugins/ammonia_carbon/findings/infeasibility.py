"""Why a case is infeasible, in the plant's terms."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from eqframe import InfeasibleError, Model

from ..hours import HOURS
from ..inputs import HOURS_PER_WEEK
from ..markets.chain import Chain, chains, hourly_weeks
from ..players.gray import Gray
from ..registry import plugin

# The loads to look at, in turn: the role that has one, its section, its variable and its capacity.
LOADS = (
    ("green_ammonia", "synthesis", "rate", "capacity_t_per_h"),
    ("hydrogen", "electrolyser", "load", "capacity_mw"),
)
ANY_PRICE = 1000  # CNY/MWh
PRIZE = 1e10  # CNY for holding the full load: so far above any cost that the probe holds all the load it can


@plugin.infeasibility
def explain(model: Model, error: InfeasibleError) -> str:
    said = _short_of_allowances(model)
    if chains(model) and (error.periods or not said):
        said += _short_of_power(model, error.periods or model.once(hourly_weeks).labels)
    return "\n".join(["The case is infeasible.", *said]) if said else str(error)


def _short_of_allowances(model: Model) -> list[str]:
    carbon, hours = model.markets["carbon"], HOURS_PER_WEEK * len(model.markets["ammonia"].weeks)
    said, supply = [], sum(carbon.offered.values()) if carbon.trading else 0.0
    for emitter in carbon.emitters if carbon.parameters.mechanism != "m1" else ():
        if isinstance(spec := model.case.players[name := emitter.player.name], Gray):
            least = spec.emission_factor * spec.synthesis.rates[0] * hours
            bought = min(supply * emitter.buys, max(least - carbon.held(emitter), 0.0))
            supply -= bought
            if least > carbon.held(emitter) + bought:
                said.append(
                    f"At its minimum load '{name}' emits {least:,.0f} t, and it can get allowances for only "
                    f"{carbon.held(emitter) + bought:,.0f} t. Raise markets.carbon.cap_t, or lower "
                    f"players.{name}.synthesis.min_load."
                )
    return said


def _short_of_power(model: Model, weeks: Sequence[Any]) -> list[str]:
    """Drop the minimum loads, and ask how much of them each week can hold."""
    base = {"profiles.weeks": list(weeks), "markets.carbon.mechanism": "m1"}
    synthesis, electrolyser = ({_key(chain, load): 0.0 for chain in chains(model)} for load in LOADS)
    try:
        said = _probe(model, base | synthesis, LOADS[0])
    except InfeasibleError:  # the electrolyser cannot hold its own minimum either
        try:
            said = [line for load in LOADS[::-1] for line in _probe(model, base | synthesis | electrolyser, load)]
        except InfeasibleError:
            return []
    if not said:
        return []
    keys = [f"players.{chain.members['hydrogen'].player.name}.emergency_power_price" for chain in chains(model)]
    try:
        model.variant(base | dict.fromkeys(keys, ANY_PRICE)).game.solve()
    except InfeasibleError:
        return [
            *said,
            "More power would not help: the electrolyser, the pipes or the tanks are too small for that load.",
        ]
    return [
        *said,
        f"Too little power reaches the plant. You could also buy what is missing, by giving {' and '.join(keys)} in "
        "CNY/MWh, or leave those weeks out of profiles.weeks.",
    ]


def _key(chain: Chain, load: tuple[str, ...]) -> str:
    return f"players.{chain.members[load[0]].player.name}.{load[1]}.min_load"


def _probe(model: Model, changes: dict[str, Any], load: tuple[str, ...]) -> list[str]:
    role, section, variable, capacity = load
    probe = model.variant(changes)

    def hold(block: Any, hourly: Any, size: float) -> None:
        block.held = pyo.Var(bounds=(0, 1))
        block.floor = pyo.Constraint(HOURS, rule=lambda _, t: hourly[t] >= size * block.held)
        block.maximize(PRIZE * block.held, "prize")

    blocks = []
    for chain in chains(probe):
        member = chain.members[role]
        size = getattr(getattr(member.parameters, section), capacity)
        blocks.append(
            chain.weeks.block(member.player, "probe", hold, member.hourly.component(section).component(variable), size)
        )
    equilibrium, said = probe.game.solve(), []
    for chain, block in zip(chains(model), blocks, strict=True):
        least, held = model.case.get(key := _key(chain, load)), equilibrium.value(block.held)
        if len(short := held[held < least - 1e-7]):
            said += [
                f"Week {week} cannot hold the minimum {section} load of {100 * least:g} %: the plant can sustain "
                f"at most {100 * most:.1f} %, which is {100 * (least - most):.1f} points short."
                for week, most in short.items()
            ]
            said.append(f"To mend it, set {key}={math.floor(100 * short.min() + 1e-9) / 100:g} or lower.")
    return said
