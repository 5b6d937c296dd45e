"""Declare players and markets; get a certified equilibrium."""

from typing import TYPE_CHECKING, Any

from eqframe.memory import import_quickly

if TYPE_CHECKING:
    from eqframe.answer.description import Description as Description
    from eqframe.answer.equilibrium import Equilibrium as Equilibrium
    from eqframe.answer.equilibrium import Range as Range
    from eqframe.cases.case import Case as Case
    from eqframe.cases.case import load_case as load_case
    from eqframe.cases.model import Model as Model
    from eqframe.cases.parameters import DataFile as DataFile
    from eqframe.cases.parameters import Parameters as Parameters
    from eqframe.cases.plugin import Plugin as Plugin
    from eqframe.cases.points import Lab as Lab
    from eqframe.cases.runs import run as run
    from eqframe.cases.runs import study as study
    from eqframe.cases.runs import sweep as sweep
    from eqframe.cases.saving import save_result as save_result
    from eqframe.certify.certificate import Certificate as Certificate
    from eqframe.declare.leader import Leader as Leader
    from eqframe.declare.markets import CournotMarket as CournotMarket
    from eqframe.declare.markets import Market as Market
    from eqframe.declare.periods import Periods as Periods
    from eqframe.declare.player import Player as Player
    from eqframe.declare.scenarios import Scenarios as Scenarios
    from eqframe.declare.shared import SharedConstraint as SharedConstraint
    from eqframe.errors import EqframeError as EqframeError
    from eqframe.errors import InfeasibleError as InfeasibleError
    from eqframe.errors import InputError as InputError
    from eqframe.errors import NoEquilibriumError as NoEquilibriumError
    from eqframe.errors import TimeLimitError as TimeLimitError
    from eqframe.errors import UnboundedError as UnboundedError
    from eqframe.game import Game as Game
    from eqframe.results.findings import Chart as Chart
    from eqframe.results.findings import Findings as Findings
    from eqframe.results.findings import Number as Number
    from eqframe.results.findings import Panel as Panel
    from eqframe.results.findings import Table as Table
    from eqframe.results.result import Result as Result
    from eqframe.results.store import load_result as load_result
    from eqframe.tables.columns import DataColumn as DataColumn
    from eqframe.tables.columns import read_columns as read_columns
    from eqframe.tables.records import read_records as read_records
    from eqframe.workers import Workers as Workers

# Loaded on first use, so that `eqframe --help` imports no Pyomo, pandas or matplotlib.
_EXPORTS = {
    "answer.description": "Description",
    "answer.equilibrium": "Equilibrium Range",
    "cases.case": "Case load_case",
    "cases.model": "Model",
    "cases.parameters": "DataFile Parameters",
    "cases.plugin": "Plugin",
    "cases.points": "Lab",
    "cases.runs": "run study sweep",
    "cases.saving": "save_result",
    "certify.certificate": "Certificate",
    "declare.leader": "Leader",
    "declare.markets": "CournotMarket Market",
    "declare.periods": "Periods",
    "declare.player": "Player",
    "declare.scenarios": "Scenarios",
    "declare.shared": "SharedConstraint",
    "errors": "EqframeError InfeasibleError InputError NoEquilibriumError TimeLimitError UnboundedError",
    "game": "Game",
    "results.findings": "Chart Findings Number Panel Table",
    "results.result": "Result",
    "results.store": "load_result",
    "tables.columns": "DataColumn read_columns",
    "tables.records": "read_records",
    "workers": "Workers",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eqframe' has no attribute '{name}'")
    return getattr(import_quickly(f"eqframe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
