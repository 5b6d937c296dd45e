"""A case that is one developer's project: a single chain that sells at a fixed price, and nobody else."""

from eqframe import Case

from .by_type import of_type
from .equipment.capacity import Equipment

MEMBERS = ["generator", "green_ammonia", "hydrogen"]
USUAL_OUTPUT_T = 100_000  # a year, as in the scenario


def is_project(case: Case) -> bool:
    """Whether the only question is if the plant pays.

    With pipelines and no stated output it is not, since their free storage would decide the plant's size.
    """
    if len(case.players) != len(MEMBERS) or not all(of_type(case, kind) for kind in MEMBERS):
        return False
    has_output = case.players[member(case, "green_ammonia")].annual_output_t is not None
    has_pipes = bool(case.players[member(case, "hydrogen")].pipelines.pipes)
    return case.markets["ammonia"].fixed_price is not None and (has_output or not has_pipes)


def needless_stores(case: Case) -> list[str]:
    """Those of the hydrogen producer's stores that a project can leave out, at no cost.

    On one bus the generator's battery can do all that the hydrogen producer's can, and with no pipes so can the ammonia
    producer's tank. If that store is of the same kind, no dearer and free to grow, the second only slows the solver,
    and leaves open which of the two is built.
    """
    if not is_project(case):
        return []
    generator, green, hydrogen = (case.players[member(case, kind)] for kind in MEMBERS)
    needless = []
    has_own_power = hydrogen.emergency_power_price is not None
    if generator.grid is None and not has_own_power and _can_replace(generator.battery, hydrogen.battery):
        needless.append("battery")
    if not hydrogen.pipelines.pipes and _can_replace(green.tank, hydrogen.tank):
        needless.append("tank")
    return needless


def member(case: Case, kind: str) -> str:
    """The name of a project's player of this type."""
    return of_type(case, kind)[0]


def _can_replace(store: Equipment, other: Equipment) -> bool:
    may_differ = {store.KEY, "capital_cost", "min_capacity", "max_capacity"}
    are_alike = all(value == getattr(other, key) for key, value in store if key not in may_differ)
    is_free_to_grow = store.open and store.max_capacity is None
    return are_alike and is_free_to_grow and not other.min_capacity and store.capital_cost <= other.capital_cost
