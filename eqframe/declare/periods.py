"""Periods: parts of players' problems that repeat with other data, and so are declared once."""

import hashlib
import pickle
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from eqframe.declare.indexing import Index
from eqframe.declare.player import Decisions, Player
from eqframe.errors import InputError, listing

KEPT_BLOCKS = 24
_kept: OrderedDict[Hashable, "PeriodBlock"] = OrderedDict()


class PeriodBlock(Decisions):
    """A block that stands for one copy of itself in each period."""

    def __init__(self, name: str, labels: Index, data: Mapping[str, pd.DataFrame], reused: bool) -> None:
        super().__init__(name)
        self._labels = labels
        self._reused = reused
        self._compiled: Any = None
        self._inputs: list[tuple[Any, np.ndarray]] = []
        for key, frame in data.items():
            values = frame.to_numpy(dtype=float, copy=True)
            first = dict(zip(frame.columns, values[0].tolist(), strict=True))
            self.add_component(key, pyo.Param(list(frame.columns), initialize=first, mutable=True, within=pyo.Any))
            self._inputs.append((self.component(key), values))

    def _show(self, period: int) -> None:
        for parameter, values in self._inputs:
            for entry, value in zip(parameter.values(), values[period].tolist(), strict=True):
                entry.set_value(value)


@dataclass(frozen=True)
class Link:
    """A player's variable that equals an expression of a period block, period by period."""

    variable: Any
    expression: Any
    worth: float


class Periods:
    """Stretches of time, or scenarios, with the same structure and different data. Made by `Game.periods`.

    A period block is built and compiled once, however many periods there are. Where only a few links join
    the periods, the `decomposition` method solves them apart.

    Attributes:
        name: The name of the periods' level in results.
        labels: One label for each period.
    """

    def __init__(self, name: str, labels: Index) -> None:
        self.name = name
        self.labels = labels
        self._blocks: list[tuple[Player, PeriodBlock]] = []
        self._links: list[Link] = []

    def block(
        self,
        player: Player,
        name: str,
        rule: Callable[..., None],
        *arguments: Any,
        data: Mapping[str, pd.DataFrame] | None = None,
        reuse: bool = False,
    ) -> Any:
        """Declare what `player` decides within each period.

        Args:
            player: The owner.
            name: The block's name in results, after the player's.
            rule: `rule(block, *arguments)` declares one period's variables and linear constraints, and may
                call `block.minimize` with one period's cost.
            *arguments: Passed on to `rule`.
            data: Tables with a row for each period. Each becomes a Pyomo parameter of the block, indexed
                by the table's columns.
            reuse: Keep the compiled block for later games in this process. This is a promise that `rule`
                depends on its arguments and data alone, and that nobody changes the block afterwards.

        Returns:
            The Pyomo block.
        """
        full_name = f"{player.name}.{name}"
        if any(block.name == full_name for _, block in self._blocks):
            raise InputError(f"'{player.name}' already has a period block named '{name}'. Give this one another name.")
        tables = {key: self._rows(frame, f"{full_name}.{key}") for key, frame in (data or {}).items()}
        key = (full_name, self.labels, rule, _digest(arguments, tables)) if reuse else None
        if (block := _kept.pop(key, None)) is None:
            block = PeriodBlock(full_name, self.labels, tables, reuse)
            rule(block, *arguments)
        if reuse:
            _kept[key] = block
            while len(_kept) > KEPT_BLOCKS:
                _kept.popitem(last=False)
        self._blocks.append((player, block))
        return block

    def link(self, expression: Any, worth: float = 0.0) -> Any:
        """A variable, indexed by period, that equals a linear expression of a period block.

        Assign it to the block's player, and use it in constraints and markets that span periods.

        Args:
            expression: Such as a period's total output.
            worth: A first guess at what one more unit is worth to the player. `decomposition` starts from
                it, and `hierarchical` plans every period at it.
        """
        variable = pyo.Var(self.labels)
        self._links.append(Link(variable, expression, worth))
        return variable

    def _rows(self, frame: pd.DataFrame, what: str) -> pd.DataFrame:
        if missing := [label for label in self.labels if label not in frame.index]:
            raise InputError(f"The data '{what}' has no row for {self.name} {listing(missing)}. Give one for each.")
        return frame.loc[list(self.labels)]

    def __repr__(self) -> str:
        return f"<Periods '{self.name}': {listing(self.labels)}>"


def _digest(arguments: tuple[Any, ...], tables: Mapping[str, pd.DataFrame]) -> Hashable:
    data = [(key, list(frame.columns), frame.to_numpy(dtype=float).tobytes()) for key, frame in tables.items()]
    try:
        hash(arguments)
    except TypeError:
        raise InputError("With reuse=True the arguments must be hashable: numbers, tuples or Parameters.") from None
    return arguments, hashlib.sha256(pickle.dumps(data)).digest()
