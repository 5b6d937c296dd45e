"""The findings of one run."""

from dataclasses import replace

import pyomo.core as pyo

from eqframe import Equilibrium, Findings, Model, Number, Table

from ..markets.chain import chains
from ..networks.pipelines import weymouth_mismatch
from ..players.regulator import regulator_of
from ..project import is_project
from ..registry import plugin
from . import tables, verdict
from .appraisal import Appraisal, appraise, owners
from .assumptions import assumptions, currency_notices, doubtful_costs
from .charts import charts, project_charts
from .costs import made_by, too_few_weeks
from .limits import Limit, limits
from .operation import Operation, connection_summary, operation
from .outcome import Outcome, outcome
from .policies import policy_statements
from .regulation import regulation
from .statements import market_statements, plant_statements

MECHANISMS = {
    "m1": "M1: no cap on emissions",
    "m2": "M2: a cap, with no trade",
    "m3": "M3: allowances at a fixed price",
    "pcim": "PCIM: allowances at a clearing price",
    "intensity": "an intensity standard",
    "tax": "a carbon tax",
}

# The numbers that the terminal shows. A project's come first in its summary, so that a sweep ranks by the first.
PROJECT_FIGURES = ("break_even_price", "levelised_cost", "npv", "irr", "payback_years", "investment", "footprint")
MARKET_FIGURES = ("ammonia_price", "carbon_price", "gray_profit", "levelised_cost")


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
        return _of_a_project(model, equilibrium, found, common, appraisal, held_by)
    return _of_the_markets(model, equilibrium, found, common, held_by)


def _of_a_project(
    model: Model, equilibrium: Equilibrium, found: Outcome, common: Findings, appraisal: Appraisal, held_by: list[Limit]
) -> Findings:
    """The verdict first, then what it rests on, then the plant."""
    summary, chain = dict(common.summary), chains(model)[0]
    if not appraisal.venture.output and (price := verdict.break_even_of_a_usual_plant(model, appraisal)) is not None:
        summary["break_even_price"] = Number(price, f"{model.case.settings.currency}/t", "Break-even price")
    summary = {key: summary[key] for key in PROJECT_FIGURES if key in summary} | summary
    # The verdict gives the return, in per cent.
    summary = {
        key: replace(number, headline=key in PROJECT_FIGURES and key != "irr") for key, number in summary.items()
    }
    break_even = summary["break_even_price"].value if "break_even_price" in summary else None
    title, in_full = verdict.verdict(model, appraisal, break_even)
    of_limits = [limit.statement for limit in held_by if limit.statement]
    if not model.detailed:
        return replace(common, title=title, summary=summary, notices=[*of_limits, *common.notices])

    made = {"cash_flow": common.tables["cash_flow"]}
    running: Operation | None = None
    if made_by(model, chain, found.sales):
        running = operation(model, equilibrium, found, chain, common.tables["hourly"].frame)
        made["cost_of_a_tonne"] = tables.cost_of_a_tonne(found, model.case.settings.currency)
        made |= {"operation": running.table, "owners": owners(model, equilibrium, found, chain)}
    made |= common.tables
    said = [in_full]
    if running:
        said += verdict.caveats(model, found, appraisal, running)
    said += verdict.not_the_users(model, found) + of_limits
    if running:
        said += verdict.minimum_loads(model, equilibrium, found) + verdict.what_is_built(
            model, found, appraisal, running
        )
    figures = project_charts(model, made, running)
    return replace(common, title=title, statements=said, summary=summary, tables=made, charts=figures)


def _of_the_markets(
    model: Model, equilibrium: Equilibrium, found: Outcome, common: Findings, held_by: list[Limit]
) -> Findings:
    """First what the answer rests on that the user may not have chosen, then the markets and the plant."""
    title = f"Ammonia and carbon markets under {MECHANISMS[model.markets['carbon'].mechanism]}"
    ruled = regulation(model, equilibrium, found, name) if (name := regulator_of(model)) else Findings("")
    decisions = _yes_or_no(model, equilibrium)
    volumes = [f"{seller.kind}_t" for seller in model.markets["ammonia"].sellers]
    is_sized = bool(chains(model)) and bool(found.costs.chosen.any())
    shown = {*volumes, *MARKET_FIGURES, "chain_net_profit" if is_sized else "chain_profit"}
    summary = {**ruled.summary, **{key: replace(each, headline=key in shown) for key, each in common.summary.items()}}
    summary |= {name.replace(".", "_"): Number(yes, label=f"{name} (1 is yes)") for name, yes in decisions.items()}
    first = [limit.statement for limit in held_by if limit.statement and limit.comes_with_the_case]
    first += policy_statements(model, found)
    notices = [*ruled.notices, *common.notices]
    if not model.detailed:
        return replace(common, title=title, summary=summary, notices=first + notices)

    trade, plant = market_statements(model, found), plant_statements(model, found, held_by)
    said = [*first, *ruled.statements, *(plant + trade if is_sized else trade + plant)]
    said += [f"The decision {name} is {'yes' if yes else 'no'}." for name, yes in decisions.items()]
    made = {**ruled.tables, **common.tables}
    figures = {**ruled.charts, **charts(model, made)}
    return replace(common, title=title, statements=said, summary=summary, tables=made, charts=figures, notices=notices)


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


def _yes_or_no(model: Model, equilibrium: Equilibrium) -> dict[str, int]:
    """The sellers' single binary decisions, such as whether another plugin's producer enters."""
    return {
        f"{seller.player.name}.{variable.local_name}": round(equilibrium.value(variable))
        for seller in model.markets["ammonia"].sellers
        for variable in seller.player.component_objects(pyo.Var, descend_into=False)
        if not variable.is_indexed() and variable.is_binary()
    }
