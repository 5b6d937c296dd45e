"""Constraints that several players face together."""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import RelationalExpression

from eqframe.declare.indexing import UNINDEXED, Index, by_label, entry_name, spread
from eqframe.declare.player import Settled
from eqframe.errors import InputError
from eqframe.lazy_pandas import is_pandas


class SharedConstraint(Settled):
    """A constraint on several players with one multiplier for all, made by `Game.shared`.

    Attributes:
        name: The name that results use.
    """

    def __init__(self, name: str, relation: Any, index: Index, weights: Mapping[str, float] | None) -> None:
        self.name = name
        self._index = index
        if not (isinstance(weights, Mapping | None) or is_pandas(weights, "Series")):
            raise InputError(f"The weights of shared constraint '{name}' must be a dictionary by player's name.")
        given = {} if weights is None else by_label(weights, f"weights= of shared constraint '{name}'")
        self._weights: dict[Any, float] = {getattr(player, "name", player): weight for player, weight in given.items()}
        for player, weight in self._weights.items():
            if not (isinstance(weight, Real) and 0 < float(weight) < math.inf):
                raise InputError(f"The weight of '{player}' in shared constraint '{name}' must be a positive number.")
        if index is UNINDEXED and isinstance(relation, tuple):  # (lower, expression, upper)
            relation = [relation]
        relations = spread(relation, index, f"Shared constraint '{name}'")
        self._block = pyo.Block(concrete=True, name=name)
        self._block.rows = pyo.ConstraintList()
        for key in index:
            self._add(key, relations[key])

    def _add(self, key: Hashable, relation: Any) -> None:
        what = f"Shared constraint '{entry_name(self.name, key)}'"
        if isinstance(relation, bool | np.bool_):  # a row with no variable left in it
            relation = pyo.Constraint.Feasible if relation else pyo.Constraint.Infeasible
        elif relation is pyo.Constraint.Skip:
            relation = pyo.Constraint.Feasible
        elif not isinstance(relation, RelationalExpression | tuple):
            raise InputError(f"{what} must be a relation, such as x + y <= 10.")
        try:
            with LoggingIntercept(module="pyomo.core"):
                self._block.rows.add(relation)
        except ValueError as error:
            raise InputError(f"{what} is not valid: {error}") from error

    def __repr__(self) -> str:
        return f"<SharedConstraint '{self.name}'>"
