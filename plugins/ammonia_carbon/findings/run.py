"""The findings of one run: what every case has, to which a project or the markets add their own."""

from dataclasses import replace

from eqframe import Equilibrium, Findings, Model, Table

from ..markets.chain import chains
from ..networks.pipelines import weymouth_mismatch
from ..project import is_project
from ..registry import plugin
from . import tables
from .appraisal import Appraisal, appraise
from .assumptions import assumptions, currency_notices, doubtful_costs
from .costs import too_few_weeks
from .limits import limits
from .of_a_project import findings_of_a_project
from .of_the_markets import findings_of_the_markets
from .operation import connection_summary
from .outcome import Outcome, outcome


@plugin.findings
def findings(model: Model, equilibrium: Equilibrium) -> Findings:
    """Without `model.detailed` they hold only the summary, the profits and the notices."""
    found, money = outcome(model, equilibrium), model.case.settings.currency
    summary, appraisal = found.summary, None
    if chains(model):
        appraisal = appraise(model, equilibrium, found)
        summary = summary | appraisal.summary(money) | connection_summary(model, equilibrium, appraisal.venture.output)
    warnings, routine = _notices(model, found)
    common = Findings("", summary=summary, profits=found.profits, notices=warnings + routine, routine=routine)
    if model.detailed:
        made = _tables(model, equilibrium, found, appraisal)
        common = replace(common, tables=made, assumptions=_assumptions(model, equilibrium, found))
    held_by = limits(model, equilibrium, found)
    of_a_project = is_project(model.case)
    no_return = appraisal and appraisal.why_no_return()
    if no_return and not (of_a_project and model.detailed):  # there the verdict says it
        common = replace(common, notices=[*common.notices, no_return], routine=[*routine, no_return])
    if appraisal and of_a_project:
        return findings_of_a_project(model, equilibrium, found, common, appraisal, held_by)
    return findings_of_the_markets(model, equilibrium, found, common, held_by)


def _notices(model: Model, found: Outcome) -> tuple[list[str], list[str]]:
    """Those that change the answer, and the routine ones."""
    readings = [reading for chain in chains(model) for reading in (chain.weather, chain.tariff)]
    converted, *not_converted = currency_notices(model.case) or [""]
    warnings = [*(warning for reading in readings for warning in reading.warnings), *found.notices, *not_converted]
    routine = [notice for reading in readings for notice in reading.notices if notice not in warnings]
    if chains(model):
        warnings += too_few_weeks(model, found.costs)
    if model.detailed:
        warnings += doubtful_costs(model.case)
        routine += filter(None, [converted])
    return list(dict.fromkeys(warnings)), list(dict.fromkeys(routine))


def _tables(model: Model, equilibrium: Equilibrium, found: Outcome, appraisal: Appraisal | None) -> dict[str, Table]:
    money = model.case.settings.currency
    made = {"profits": tables.profits(found, money)}
    if found.splits:
        made["allocation"] = tables.allocation(found, money)
    made["weekly"] = tables.weekly(model, equilibrium, found)
    if appraisal:
        made |= {"costs": tables.costs(found, money), "cash_flow": appraisal.cash_flow(money)}
        made |= {"hourly": tables.hourly(model, equilibrium), "topology": tables.topology(model)}
    return made


def _assumptions(model: Model, equilibrium: Equilibrium, found: Outcome) -> list[str]:
    everyone = chains(model)
    assumed = [*assumptions(model.case), *dict.fromkeys(each for c in everyone for each in c.weather.assumptions)]
    for producer in (chain.members["hydrogen"] for chain in everyone if "levelised_cost" in found.summary):
        if (pipelines := producer.parameters.pipelines).pipes:
            pressure, flow = weymouth_mismatch(equilibrium, producer.hourly.pipelines, pipelines)
            assumed.append(
                "The Weymouth equation is relaxed to a polyhedral cone. The worst mismatch in the pipes of "
                f"'{producer.player.name}' is {100 * pressure:.3f} % in pressure and {100 * flow:.1f} % of the peak "
                "flow."
            )
    return assumed
