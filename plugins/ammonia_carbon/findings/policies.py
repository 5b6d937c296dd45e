"""What a policy or a demand curve has to do with the plant that is built."""

from eqframe import Model

from ..markets.carbon import CAPPED
from ..markets.chain import chains
from ..money import Default
from .outcome import Outcome
from .words import amount


def is_forced(model: Model, found: Outcome) -> bool:
    """Whether green plant is built because an intensity standard binds."""
    is_standard = model.markets["carbon"].mechanism == "intensity"
    return is_standard and found.summary["carbon_price"].value > 0 and _is_sized(model, found)


def policy_statements(model: Model, found: Outcome) -> list[str]:
    """For a plant whose size is chosen: what decides that size, other than its own costs."""
    if not _is_sized(model, found):
        return []
    number = {key: each.value for key, each in found.summary.items()}
    money, carbon, demand = model.case.settings.currency, model.markets["carbon"], model.markets["ammonia"].parameters
    income = number["carbon_price"] * number["traded_t"]
    if is_forced(model, found):
        share = number["green_t"] / found.sales.to_numpy().sum()
        return [
            f"The standard (markets.carbon.intensity) forces a green share of {100 * share:.0f} % at any cost. Gray "
            f"producers and their customers pay the gap, {amount(income, money)} in allowances. To test whether a "
            "plant pays, use the scenario project; for another markets.carbon.mechanism, the scenario open."
        ]
    said = []
    if carbon.mechanism in CAPPED and income > 0:
        said.append(
            f"The chain's profit includes {amount(income, money)} for free allowances, which it gets whatever it "
            "builds (markets.carbon.mechanism)."
        )
    is_the_papers = isinstance(demand.max_price, Default) and isinstance(demand.demand_response, Default)
    is_free = all(chain.members["green_ammonia"].parameters.annual_output_t is None for chain in chains(model))
    if demand.fixed_price is None and is_the_papers and is_free:
        said.append(
            "The price, and so the plant's size, follows from the paper's demand curve (markets.ammonia.max_price and "
            "demand_response). For one price, set markets.ammonia.fixed_price."
        )
    return said


def _is_sized(model: Model, found: Outcome) -> bool:
    """Whether ammonia is made in a synthesis whose capacity is chosen."""
    is_open = any(chain.members["green_ammonia"].parameters.synthesis.open for chain in chains(model))
    return is_open and "levelised_cost" in found.summary
