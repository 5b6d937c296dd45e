"""Declare players and markets; get a certified equilibrium."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eqframe.cases.parameters import DataFile, Parameters
    from eqframe.errors import InputError

# Loaded on first use, so that `eqframe --help` imports no Pyomo, pandas or matplotlib.
_HOMES = {
    "DataFile": "cases.parameters",
    "Parameters": "cases.parameters",
    "InputError": "errors",
}

__all__ = ["DataFile", "InputError", "Parameters"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eqframe' has no attribute '{name}'")
    return getattr(import_module(f"eqframe.{_HOMES[name]}"), name)
