"""The arrays of a game while they are being gathered."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eqframe.compile.compiled import Terms
from eqframe.compile.form import NO_PERIOD, matrix
from eqframe.compile.layout import Layout, Placed
from eqframe.compile.names import Catalog


class Stack:
    """Named arrays that grow together."""

    def __init__(self, **types: type) -> None:
        self._parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, dtype=kind)] for name, kind in types.items()}

    def add(self, count: int, **values: Any) -> None:
        for name, parts in self._parts.items():
            parts.append(np.broadcast_to(np.asarray(values[name], dtype=parts[0].dtype), count))

    def arrays(self) -> dict[str, Any]:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}


@dataclass
class TermStack:
    """Functions that grow into `Terms`, each with its player and its target: a row or an account."""

    parts: list[Placed] = field(default_factory=list)
    labels: Stack = field(default_factory=lambda: Stack(player=int, target=int))

    def add(self, placed: Placed, player: Any, target: Any) -> None:
        self.parts.append(placed)
        self.labels.add(len(placed.constants), player=player, target=target)

    def finish(self, columns: int) -> tuple[Terms, np.ndarray]:
        labels = self.labels.arrays()
        starts = np.cumsum([0, *(len(part.constants) for part in self.parts)])
        shifted = list(zip(starts.tolist(), self.parts, strict=False))

        def join(arrays: list[np.ndarray]) -> np.ndarray:
            return np.concatenate(arrays) if arrays else np.zeros(0)

        linear = matrix(
            join([part.slopes for part in self.parts]),
            join([part.linear[0] + start for start, part in shifted]),
            join([part.linear[1] for part in self.parts]),
            (starts[-1], columns),
        )
        quadratic = join([(part.quadratic.T + np.array([start, 0, 0])).ravel() for start, part in shifted])
        terms = Terms(
            player=labels["player"],
            constants=join([part.constants for part in self.parts]),
            linear=linear,
            quadratic=quadratic.astype(int).reshape(-1, 3),
            products=join([part.products for part in self.parts]),
            curves={start + at: curve for start, part in shifted for at, curve in part.curves.items()},
        )
        return terms, labels["target"]


@dataclass
class Builder:
    """Everything gathered so far."""

    players: dict[int, int]  # id of a player's block -> its number
    layout: Layout = field(default_factory=Layout)
    rows: Catalog = field(default_factory=Catalog)
    by_column: Stack = field(
        default_factory=lambda: Stack(lower=float, upper=float, start=float, fixed=bool, owner=int, period=int)
    )
    by_row: Stack = field(default_factory=lambda: Stack(low=float, high=float, row_owner=int, guess=float))
    terms: TermStack = field(default_factory=TermStack)
    costs: TermStack = field(default_factory=TermStack)
    cost_names: list[str] = field(default_factory=list)

    def add_columns(
        self,
        count: int,
        owner: int,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        start: Any = np.nan,
        fixed: Any = False,
        period: Any = NO_PERIOD,
    ) -> None:
        self.by_column.add(count, lower=lower, upper=upper, start=start, fixed=fixed, owner=owner, period=period)

    def add_rows(self, count: int, owner: int, low: Any, high: Any, guess: float = np.nan) -> None:
        self.by_row.add(count, low=low, high=high, row_owner=owner, guess=guess)


def single_columns(columns: np.ndarray, slope: float = 1.0) -> Placed:
    """One function for each column: the column times `slope`."""
    count = len(columns)
    entries = np.stack([np.arange(count), columns])
    return Placed(np.zeros(count), entries, np.full(count, slope), np.zeros((3, 0), dtype=int), np.zeros(0), {})
