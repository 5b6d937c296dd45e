"""A bound on what a chain can make, so that a yearly output far out of reach is refused before anything is solved."""

import math

import numpy as np

from eqframe import InfeasibleError

from .equipment.capacity import Equipment
from .inputs import HOURS_PER_WEEK
from .markets.chain import ROLES, Chain, Member
from .money import HOURS_PER_YEAR


def refuse_output_out_of_reach(chain: Chain) -> None:
    """No store carries anything from week to week, so a week makes at most what its scarcest stage allows."""
    name, maker = chain.players[-1].name, chain.members["green_ammonia"]
    target = maker.parameters.annual_output_t
    stages = _most_by_stage(chain)
    by_week = np.min([tonnes for tonnes, _ in stages], axis=0)
    most = by_week.mean() * HOURS_PER_YEAR / HOURS_PER_WEEK
    if target <= most * (1 + 1e-9):
        return
    keys = [key for tonnes, limits in stages if (tonnes <= by_week).any() for key in limits]
    remedy = f"raise {' or '.join(keys)}" if keys else "give it wind, PV or power to buy"
    if not maker.parameters.synthesis.open:
        remedy += ". To have the sizes chosen, use the scenario project"
    raise InfeasibleError(
        f"The case is infeasible.\nThe plant is to make {target:,.0f} t a year, and within its limits it cannot make "
        f"more than {most:,.0f} t. Lower players.{name}.annual_output_t, or {remedy}."
    )


def _most_by_stage(chain: Chain) -> list[tuple[np.ndarray, list[str]]]:
    """For the synthesis, the electrolyser and the power: the tonnes that each week allows, and the keys to raise."""
    generator, producer, maker = (chain.members[role] for role in ROLES)
    synthesis, electrolyser = maker.parameters.synthesis, producer.parameters.electrolyser
    week = np.full(len(chain.weather.wind), float(HOURS_PER_WEEK))
    load_mwh_per_t = maker.parameters.hydrogen_nm3_per_t / electrolyser.yield_nm3_per_mwh

    energy, energy_keys = 0 * week, []
    for name, farm in generator.parameters.farms.items():
        energy += _times(_largest(farm), getattr(chain.weather, name).sum(axis=1).to_numpy())
        energy_keys.append(_key(generator, name, farm))
    utility = generator.parameters.utility
    if utility and utility.buy_price is not None:
        energy += week * (math.inf if utility.max_mw is None else utility.max_mw)
        energy_keys.append(f"players.{generator.player.name}.utility.max_mw")
    if producer.parameters.emergency_power_price:
        energy += math.inf
    has_backup = maker.parameters.backup_power_price is not None
    mwh_per_t = electrolyser.draw * load_mwh_per_t + (0 if has_backup else maker.parameters.power_mwh_per_t)
    return [
        (_times(_largest(synthesis), week * synthesis.max_load), [_key(maker, "synthesis", synthesis)]),
        (
            _times(_largest(electrolyser), week * electrolyser.max_load / load_mwh_per_t),
            [_key(producer, "electrolyser", electrolyser)],
        ),
        (energy / mwh_per_t, energy_keys),
    ]


def _largest(spec: Equipment) -> float:
    if not spec.open:
        return spec.stated
    return math.inf if spec.max_capacity is None else spec.max_capacity


def _times(capacity: float, per_unit: np.ndarray) -> np.ndarray:
    """An unlimited capacity that gives nothing a unit gives nothing."""
    return np.where(per_unit > 0, capacity, 0.0) * per_unit


def _key(member: Member, name: str, spec: Equipment) -> str:
    return f"players.{member.player.name}.{name}.{'max_capacity' if spec.open else spec.KEY}"
