"""Periods: parts of players' problems that repeat with other data, and so are declared once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from eqframe.declare.indexing import Index
from eqframe.declare.player import Decisions, Player, Settled
from eqframe.declare.reuse import Kept, keep
from eqframe.errors import InputError, listing
from eqframe.lazy_pandas import pd


class PeriodBlock(Decisions):
    """A block that stands for one copy of itself in each period."""

    def __init__(self, name: str, data: Mapping[str, pd.DataFrame]) -> None:
        super().__init__(name)
        self._inputs: list[tuple[Any, np.ndarray]] = []  # for each table: a parameter for each column, and its values
        for key, frame in data.items():
            values = frame.to_numpy(dtype=float, copy=True)
            parameter = pyo.Param(list(frame.columns), mutable=True, within=pyo.Any)
            self.add_component(key, parameter)
            self._inputs.append(([parameter[column] for column in frame.columns], values))


@dataclass(frozen=True)
class Link:
    """A player's variable that equals an expression of a period block, period by period."""

    variable: Any
    expression: Any
    worth: float


class Periods(Settled):
    """Stretches of time with the same structure and different data. Made by `Game.periods`.

    A period block is built and compiled once, however many periods there are. Where only a few links join
    the periods, the `decomposition` method solves them apart.

    Attributes:
        name: The name of the periods' level in results.
        labels: One label for each period.
    """

    def __init__(self, name: str, labels: Index) -> None:
        self.name = name
        self.labels = labels
        self._blocks: list[tuple[Player, PeriodBlock, Kept | None]] = []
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
            rule: `rule(block, *arguments)` declares one period's variables and constraints, and may
                call `block.minimize` with one period's cost.
            *arguments: Passed on to `rule`. A player's variable among them, such as a capacity, serves all periods.
            data: Tables with a row for each period. Each becomes a Pyomo parameter of the block, indexed
                by the table's columns.
            reuse: Keep the compiled block for later games in this process. It is handed on only unedited, and
                only if all that `rule` can reach is equal: data, arguments, variables and the functions that it
                calls. If that cannot be seen, as when it reads a file, the block is built afresh.

        Returns:
            The Pyomo block.
        """
        full_name = f"{player.name}.{name}"
        if any(block.name == full_name for _, block, _ in self._blocks):
            raise InputError(f"'{player.name}' already has a period block named '{name}'. Give this one another name.")
        tables = {key: self._rows(frame, f"{full_name}.{key}") for key, frame in (data or {}).items()}

        def build() -> PeriodBlock:
            block = PeriodBlock(full_name, tables)
            try:
                rule(block, *arguments)
            except ValueError as error:
                if "Param value" not in str(error):
                    raise
                raise InputError(
                    f"The rule of '{full_name}' takes the value of a parameter that has none. Period data differs by "
                    "period, so it can stand in bounds, constraints and costs, but not in fix(), initialize= or an if."
                ) from error
            return block

        kept = keep(self, rule, (full_name, self.labels, arguments, tables), build) if reuse else None
        block = kept.block if kept else build()
        self._blocks.append((player, block, kept))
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
        if not isinstance(frame, pd.DataFrame) or not (frame.index.is_unique and frame.columns.is_unique):
            raise InputError(f"The data '{what}' must be a DataFrame with one row a {self.name} and no repeated label.")
        missing = [label for label in self.labels if label not in frame.index]
        if missing:
            raise InputError(f"The data '{what}' has no row for {self.name} {listing(missing)}. Give one for each.")
        return frame.loc[list(self.labels)]

    def __repr__(self) -> str:
        return f"<Periods '{self.name}': {listing(self.labels)}>"
