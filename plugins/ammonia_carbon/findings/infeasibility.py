"""Why a case is infeasible, in the plant's terms, and the settings that would mend it."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from eqframe import InfeasibleError, Model, NoEquilibriumError

from ..equipment.capacity import assets
from ..hours import HOURS
from ..markets.carbon import CAPPED
from ..markets.chain import Chain, chains, hourly_weeks
from ..players.gray import Gray
from ..players.regulator import regulator_of, without_regulator
from ..registry import plugin
from .output_limits import outputs_out_of_reach, without_outputs

Changes = dict[str, Any]
# Each load: the role that has it, its section and its variable.
SYNTHESIS, ELECTROLYSER = LOADS = ("green_ammonia", "synthesis", "rate"), ("hydrogen", "electrolyser", "load")
# The stores to enlarge. These are nearest to the loads, so no branch or pipe can keep them from serving.
STORES = ("hydrogen", "battery"), ("green_ammonia", "tank")
RUNNING = (
    ("generator", "battery.degradation_cost"),
    ("hydrogen", "battery.degradation_cost"),
    ("hydrogen", "pipelines.pressure_penalty"),
    ("green_ammonia", "backup_power_price"),
)
PRIZE = 4e6  # tonnes' worth, for holding the full load: so far above any cost that the probe holds all that it can


@plugin.infeasibility
def explain(model: Model, error: InfeasibleError) -> str:
    if out_of_reach := outputs_out_of_reach(model):
        return "\n".join(["The case is infeasible.", *out_of_reach])
    regulator = regulator_of(model)
    said = [] if regulator else _short_of_allowances(model)
    # Only a capacity that must be there has a load to hold.
    loads = [getattr(c.members[role].parameters, name) for c in chains(model) for role, name, _ in LOADS]
    if any(each.min_capacity or not each.open for each in loads) and (error.periods or not said):
        said += (short := _short_of_power(model, error.periods or model.once(hourly_weeks).labels))
        # A wrong column or unit looks like a calm week, and no lower load would mend it.
        read = dict.fromkeys(each for c in chains(model) for each in c.weather.notices)
        if short and read:
            said.append(" ".join(["First check that the weather was read as you meant.", *read]))
    if not said and regulator and model.case.players[regulator].max_ammonia_price is not None:
        said = [f"No choice of '{regulator}' keeps the price that low. Raise players.{regulator}.max_ammonia_price."]
    if not said and model.markets["carbon"].mechanism == "intensity":
        said = _above_the_standard(model)
    return "\n".join(["The case is infeasible.", *said]) if said else str(error)


def _gray(model: Model) -> list[tuple[Any, Gray, float]]:
    """Each gray emitter, its parameters, and the least that it can make."""
    hours, found = model.markets["ammonia"].hours, []
    for emitter in model.markets["carbon"].emitters:
        if isinstance(spec := model.case.players[emitter.player.name], Gray):
            found.append((emitter, spec, hours * spec.synthesis.min_load * spec.synthesis.stated))
    return found


def _short_of_allowances(model: Model) -> list[str]:
    carbon, said = model.markets["carbon"], []
    supply = carbon.on_offer.value * sum(carbon.offered.values()) if carbon.trading else 0.0
    for emitter, spec, made in _gray(model) if carbon.mechanism in CAPPED else ():
        name, least = emitter.player.name, spec.emission_factor * made
        bought = min(supply * emitter.buys, max(least - carbon.held(emitter), 0.0))
        supply -= bought
        if least > carbon.held(emitter) + bought:
            said.append(
                f"At its minimum load '{name}' emits {least:,.0f} t, and it can get allowances for only "
                f"{carbon.held(emitter) + bought:,.0f} t. Raise markets.carbon.cap_t, or lower "
                f"players.{name}.synthesis.min_load."
            )
    return said


def _above_the_standard(model: Model) -> list[str]:
    intensity = model.markets["carbon"].parameters.intensity
    return [
        f"At its minimum load '{emitter.player.name}' needs {(spec.emission_factor - intensity) * made:,.0f} t more "
        "allowances than its ammonia earns, and cannot buy that many. Raise markets.carbon.intensity, or lower "
        f"players.{emitter.player.name}.synthesis.min_load."
        for emitter, spec, made in _gray(model)
        if spec.emission_factor > intensity and made
    ]


def _short_of_power(model: Model, weeks: Sequence[Any]) -> list[str]:
    """Drop the minimum loads, and ask how much of them each week can hold."""
    base: Changes = {"profiles.weeks": list(weeks), "markets.carbon.mechanism": "m1", **without_outputs(model)}
    base |= without_regulator(model)
    synthesis, electrolyser = ({f"{_key(chain, *load[:2])}.min_load": 0.0 for chain in chains(model)} for load in LOADS)
    try:
        said, mends = _probe(model, base | synthesis, SYNTHESIS)
    except InfeasibleError:  # the electrolyser cannot hold its own minimum either
        try:
            first, lowered = _probe(model, base | synthesis | electrolyser, ELECTROLYSER)
            said, mends = _probe(model, base | synthesis | lowered, SYNTHESIS)
        except InfeasibleError:
            return []
        said, mends = first + said, lowered | mends
    if not said:
        return []
    said.append(f"Run the same command with: {_flags(mends)}")
    keys = [_key(chain, "hydrogen", "emergency_power_price") for chain in chains(model)]
    try:
        model.variant(base | dict.fromkeys(keys, model.markets["ammonia"].parameters.max_price)).game.solve()
    except InfeasibleError:
        return [
            *said,
            "More power would not help: the electrolyser, the pipes or the tanks are too small for that load.",
        ]
    return [
        *said,
        *_storage(model, base),
        f"Too little power reaches the plant. You could also buy what is missing, by giving {' and '.join(keys)} in "
        f"{model.case.settings.currency}/MWh, or leave those weeks out of profiles.weeks.",
    ]


def _key(chain: Chain, role: str, key: str) -> str:
    return f"players.{chain.members[role].player.name}.{key}"


def _flags(changes: Changes) -> str:
    return " ".join(f"--set {key}={value:.12g}" for key, value in changes.items())


def _probe(model: Model, changes: Changes, load: tuple[str, str, str]) -> tuple[list[str], Changes]:
    """The weeks that cannot hold a minimum load, and the highest minimum that they all can."""
    role, section, variable = load
    probe, blocks = model.variant(changes), []
    prize = PRIZE * model.markets["ammonia"].parameters.max_price

    def hold(block: Any, hourly: Any, size: float) -> None:
        block.held = pyo.Var(bounds=(0, 1))
        block.floor = pyo.Constraint(HOURS, rule=lambda _, t: hourly[t] >= size * block.held)
        block.maximize(prize * block.held, "prize")

    for chain in chains(probe):
        member = chain.members[role]
        spec, hourly = getattr(member.parameters, section), member.hourly.find_component(f"{section}.{variable}")
        blocks.append(
            chain.weeks.block(member.player, "probe", hold, hourly, spec.min_capacity if spec.open else spec.stated)
        )
    equilibrium, said, mends = probe.game.solve(), [], {}
    for chain, block in zip(chains(model), blocks, strict=True):
        least, held = model.case.get(key := f"{_key(chain, role, section)}.min_load"), equilibrium.value(block.held)
        if len(short := held[held < least - 1e-7]):
            said += [
                f"Week {week} cannot hold the minimum {section} load of {100 * least:g} %: the plant can sustain "
                f"at most {100 * most:.1f} %, which is {100 * (least - most):.1f} points short."
                for week, most in short.items()
            ]
            mends[key] = math.floor(100 * short.min() + 1e-9) / 100
    return said, mends


def _storage(model: Model, base: Changes) -> list[str]:
    """The cheapest storage with which a plant of stated capacities holds its loads."""
    if any(asset.chosen for asset in assets(model)):
        return []
    stores = {
        (chain.members[role].player.name, name): getattr(chain.members[role].parameters, name)
        for chain in chains(model)
        for role, name in STORES
    }
    # With nothing to earn or to save, the owners build only what the loads need.
    base = base | dict.fromkeys(["markets.ammonia.fixed_price", "markets.ammonia.green_subsidy", *_running(model)], 0)
    endless = {
        f"players.{owner}.{name}": {spec.KEY: _a_weeks_worth(model, name), "min_state": 0}
        for (owner, name), spec in stores.items()
    }
    opened = {
        f"players.{owner}.{name}": {"open": True, "min_capacity": spec.stated, "max_capacity": None}
        for (owner, name), spec in stores.items()
    }
    try:
        model.variant(base | endless).game.solve()
        equilibrium = model.variant(base | opened).game.solve()
    except InfeasibleError as error:
        which = f"week{'s' * (len(error.periods) > 1)} {', '.join(map(str, error.periods))}"
        return [f"No storage would do: there is too little wind and sun in all of {which}."] * bool(error.periods)
    except NoEquilibriumError:
        return []
    larger = {
        f"players.{owner}.{name}.{spec.KEY}": _rounded_up(size)
        for (owner, name), spec in stores.items()
        if (size := equilibrium.value(f"{owner}.{name}_capacity")) > (1 + 1e-6) * spec.stated + 1e-3
    }
    return [f"Or keep the load, and add the cheapest storage that would do: {_flags(larger)}"] * bool(larger)


def _running(model: Model) -> list[str]:
    """The keys of the chains' running costs."""
    keys = [_key(chain, role, key) for chain in chains(model) for role, key in RUNNING]
    return [key for key in keys if model.case.get(key)]


def _a_weeks_worth(model: Model, store: str) -> float:
    """More than any chain can make in a week: of power for a battery, and of hydrogen for a tank."""
    if store == "battery":
        return len(HOURS) * sum(asset.capacity for asset in assets(model) if asset.name in ("wind", "solar"))
    units = (chain.members["hydrogen"].parameters.electrolyser for chain in chains(model))
    return len(HOURS) * sum(unit.capacity_mw * unit.yield_nm3_per_mwh for unit in units)


def _rounded_up(size: float) -> float:
    """To three digits, with a little to spare."""
    step = 10 ** (math.floor(math.log10(size)) - 2)
    return math.ceil(1.001 * size / step) * step
