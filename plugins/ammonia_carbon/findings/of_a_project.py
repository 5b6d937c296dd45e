"""The findings of one project."""

from dataclasses import replace

from eqframe import Equilibrium, Findings, Model, Number

from ..markets.chain import chains
from . import tables, verdict
from .appraisal import Appraisal, owners
from .caveats import caveats, minimum_loads, not_the_users
from .charts import project_charts
from .limits import Limit
from .operation import operation
from .outcome import Outcome

# These lead the summary, so that a sweep ranks by the first. The terminal shows them but for the return, which the
# verdict gives in per cent.
FIRST_FIGURES = ("break_even_price", "levelised_cost", "npv", "irr", "payback_years", "investment", "footprint")


def findings_of_a_project(
    model: Model, equilibrium: Equilibrium, found: Outcome, common: Findings, appraisal: Appraisal, held_by: list[Limit]
) -> Findings:
    """The verdict first, then what it rests on, then the plant. `common` holds what every case has."""
    summary = _summary(model, common, appraisal)
    break_even = summary["break_even_price"].value if "break_even_price" in summary else None
    title, in_full = verdict.verdict(model, appraisal, break_even)
    of_limits = [limit.statement for limit in held_by if limit.statement]
    common = replace(common, title=title, summary=summary)
    if not model.detailed:
        return replace(common, notices=[*of_limits, *common.notices])
    if not appraisal.venture.output:
        return replace(common, statements=[in_full, *not_the_users(model, found)])

    (chain,) = chains(model)
    running = operation(model, equilibrium, found, chain, common.tables["hourly"].frame)
    statements = [
        in_full,
        *caveats(model, found, appraisal, running),
        *not_the_users(model, found),
        *of_limits,
        *minimum_loads(model, equilibrium, found),
        *verdict.what_is_built(model, found, appraisal, running),
    ]
    made = {
        "cash_flow": common.tables["cash_flow"],
        "cost_of_a_tonne": tables.cost_of_a_tonne(found, model.case.settings.currency),
        "operation": running.table,
        "owners": owners(model, equilibrium, found, chain),
        **common.tables,
    }
    return replace(common, statements=statements, tables=made, charts=project_charts(model, made, running))


def _summary(model: Model, common: Findings, appraisal: Appraisal) -> dict[str, Number]:
    summary = dict(common.summary)
    if not appraisal.venture.output and (price := verdict.break_even_of_a_usual_plant(model, appraisal)) is not None:
        summary["break_even_price"] = Number(price, f"{model.case.settings.currency}/t", "Break-even price")
    in_order = {key: summary[key] for key in FIRST_FIGURES if key in summary} | summary
    return {key: replace(each, headline=key in FIRST_FIGURES and key != "irr") for key, each in in_order.items()}
