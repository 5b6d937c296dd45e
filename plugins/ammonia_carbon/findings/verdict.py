"""A project's verdict: whether the plant pays at this price, and at what price it would."""

from contextlib import suppress

from eqframe import Model, NoEquilibriumError

from ..markets.chain import chains
from ..money import HOURS_PER_YEAR, Default
from ..project import USUAL_OUTPUT_T
from .appraisal import Appraisal, appraise
from .costs import per_year
from .operation import Operation
from .outcome import Outcome, outcome
from .words import amount, capacities

WORTH_SAYING = 0.005  # the share of outside power from which the findings mention it


def break_even_of_a_usual_plant(model: Model, without_ammonia: Appraisal) -> float | None:
    """Where no ammonia is made: the price at which a plant would do as well. None if no plant is found."""
    maker = chains(model)[0].members["green_ammonia"]
    synthesis = maker.parameters.synthesis
    # Half of the largest synthesis leaves it room to follow the weather.
    most = HOURS_PER_YEAR * (synthesis.max_capacity or 0) / 2
    variant = model.variant(
        {f"players.{maker.player.name}.annual_output_t": min(USUAL_OUTPUT_T, most or USUAL_OUTPUT_T)}
    )
    forgone = without_ammonia.venture.npv(0.0)  # what selling power alone is worth
    with suppress(NoEquilibriumError):
        equilibrium = variant.solve()
        return appraise(variant, equilibrium, outcome(variant, equilibrium)).venture.break_even_price(forgone)
    return None


def verdict(model: Model, appraisal: Appraisal, break_even: float | None) -> tuple[str, str]:
    """The verdict as a heading, and in full."""
    venture, money = appraisal.venture, model.case.settings.currency
    price, finance = model.markets["ammonia"].parameters.fixed_price, venture.finance
    decimals = 2 if break_even is not None and abs(price - break_even) < 1 else 0
    at, even = f"{price:,.{decimals}f} {money}/t", f"{break_even or 0:z,.{decimals}f} {money}/t"
    npv = venture.npv(price)
    if not venture.output:
        would = ", and no price was found at which it would" if break_even is None else f", and would at {even}"
        only_power = (
            f" Selling power alone has a net present value of {amount(npv, money)}." if venture.investment else ""
        )
        return "The plant does not pay", f"At {at} the plant does not pay{would}. No ammonia is made.{only_power}"

    if break_even is not None and break_even < 0:
        heading, said = "The plant pays", f"At {at} the plant pays, and on its other income it would at any price."
    elif npv >= 0:
        heading, said = "The plant pays", f"At {at} the plant pays, and it breaks even at {even}."
    else:
        heading, said = "The plant does not pay", f"At {at} the plant does not pay, and it would at {even}."
    taxed = f", after {100 * finance.income_tax:g} % tax," if finance.income_tax else ", before tax,"
    said += (
        f" Over {finance.project_years} years at {100 * finance.discount_rate:g} %{taxed} its net present value is "
        f"{amount(npv, money)}."
    )
    irr, payback = venture.irr(price), venture.payback_years(price)
    if irr is not None:
        said += f" Its return (IRR) is {100 * irr:.1f} %"
        said += "." if payback is None else f", and it earns back its cost in {payback:.1f} years."
    return heading, " ".join(filter(None, [said, appraisal.why_no_return()]))


def what_is_built(model: Model, found: Outcome, appraisal: Appraisal, running: Operation) -> list[str]:
    """The plant, and the outside power that it needs."""
    made, money = f"{appraisal.venture.output:,.0f} t a year", model.case.settings.currency
    which = "The cheapest plant" if found.costs.chosen.any() else "The plant"
    said = [f"{which} for {made} has {capacities(found.costs)}."]
    if running.outside_share < WORTH_SAYING and running.outside.sold < 1:
        return said
    maker, outside = chains(model)[0].members["green_ammonia"], running.outside
    share = f"{100 * running.outside_share:.1f} %" if running.outside_share else "None"
    power = f"{share} of its power comes from outside"
    if outside.sold >= 1:
        income = found.accounts["power_sold"].sum() * per_year(model)
        power += f", and it sells {outside.sold:,.0f} MWh a year for {amount(income, money)}, which the verdict counts"
    backup_price = maker.parameters.backup_power_price
    if isinstance(backup_price, Default) and outside.backup > outside.bought:
        power += (
            f". We assume a backup supply for the synthesis at {backup_price:,.0f} {money}/MWh "
            f"(players.{maker.player.name}.backup_power_price; null for none)"
        )
    return [*said, f"{power}."]
