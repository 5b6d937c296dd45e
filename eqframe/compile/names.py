"""The map between positions in a game's arrays and the user's names."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from eqframe.declare.indexing import UNINDEXED, Index, arguments, entry_name, has_labels, spread
from eqframe.declare.periods import Periods
from eqframe.errors import InputError
from eqframe.lazy_pandas import pd


def copies_in(periods: Periods | None) -> int:
    """How often something is repeated: once for each period, or just once."""
    return len(periods.labels) if periods else 1


class ById(dict[int, Any]):
    """Values by the id() of an object, as Pyomo's variables cannot be keys. It keeps them alive, and can be pickled."""

    def __init__(self, objects: Iterable[Any] = (), values: Iterable[Any] = ()) -> None:
        self.objects = list(objects)
        super().__init__(zip(map(id, self.objects), values, strict=True))

    def add(self, key: Any, value: Any) -> Any:
        """As `setdefault`, given the object itself."""
        if id(key) not in self:
            self.objects.append(key)
        return self.setdefault(id(key), value)

    def __reduce__(self) -> tuple[Any, ...]:
        return ById, (self.objects, list(self.values()))


@dataclass(frozen=True, eq=False)
class Family:
    """The columns or rows of one named component. Entry i of period k is at `start + k * stride + i`."""

    name: str
    start: int
    index: Index
    periods: Periods | None = None
    source: Any = None  # the declared object
    stride: int = 1

    @property
    def copies(self) -> int:
        return copies_in(self.periods)

    @property
    def positions(self) -> np.ndarray:
        return (self.start + self.stride * np.arange(self.copies)[:, None] + np.arange(len(self.index))).ravel()

    def entry(self, key: Hashable) -> "Family":
        """The same for one element of the index."""
        start = self.start + self.index.index(key)
        return Family(entry_name(self.name, key), start, UNINDEXED, self.periods, stride=self.stride)

    def key_at(self, position: int) -> tuple[Hashable, Hashable]:
        """The label of a position's period, or None, and its element of the index."""
        if self.periods is None:
            return None, self.index[position - self.start]
        period, entry = divmod(position - self.start, self.stride)
        return self.periods.labels[period], self.index[entry]

    def name_at(self, position: int) -> str:
        return entry_name(self.name, *self.key_at(position))

    def names(self) -> list[str]:
        return [*map(self.name_at, self.positions.tolist())]

    def unlabel(self, given: Any) -> np.ndarray:
        """One value for each position: by the labels that `label` gives, from a list in order, or from one number."""
        what = f"What was given for '{self.name}'"
        if has_labels(given):
            labelled = self.label(np.zeros(len(self.positions)))
            keys = tuple(labelled.index) if isinstance(labelled, pd.Series) else UNINDEXED
            found = spread(given, keys, what)
            given = [found[key] for key in keys]
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be numbers.") from None
        if values.ndim and values.shape != self.positions.shape:
            raise InputError(f"'{self.name}' has {len(self.positions)} entries, but {values.size} values were given.")
        return np.broadcast_to(values, self.positions.shape)

    def label(self, values: np.ndarray) -> Any:
        """A float, or a Series by period and index, from one value for each position."""
        values = values + 0.0  # a copy, with no negative zero
        if self.periods is None:
            if self.index == UNINDEXED:
                return float(values[0])
            return pd.Series(values, pd.Index(list(self.index)), name=self.name)
        periods = pd.Index(list(self.periods.labels), name=self.periods.name, tupleize_cols=False)
        if self.index == UNINDEXED:
            return pd.Series(values, periods, name=self.name)
        inner = pd.MultiIndex.from_tuples([arguments(key) for key in self.index])
        levels: list[Any] = [periods, *inner.levels]
        codes: list[Any] = [np.repeat(np.arange(self.copies), len(inner))]
        codes += [np.tile(inner_codes, self.copies) for inner_codes in inner.codes]
        index = pd.MultiIndex(levels=levels, codes=codes, names=[periods.name, *inner.names])
        return pd.Series(values, index, name=self.name)


@dataclass
class Catalog:
    """The families that make up the columns, or the rows, in order."""

    size: int = 0
    families: list[Family] = field(default_factory=list)
    by_source: ById = field(default_factory=ById)

    def add(self, name: str, index: Index, periods: Periods | None = None, source: Any = None) -> Family:
        self.add_together([(name, index, source)], periods)
        return self.families[-1]

    def add_together(self, components: Sequence[tuple[str, Index, Any]], periods: Periods | None) -> None:
        """Add families, each given by its name, index and source, so that one period of them all lies in one piece."""
        start = self.size
        stride = sum(len(index) for _, index, _ in components)
        for name, index, source in components:
            family = Family(name, start, index, periods, source, stride)
            self.families.append(family)
            if source is not None:
                self.by_source.add(source, family)
            start += len(index)
            self.size += len(index) * family.copies

    def family_at(self, position: int) -> Family:
        """The family that has a position.

        Families that were added together all start within their first period. In a later period, the last start
        before the position is that of the last of them. It tells the period, and so the same entry in the first one.
        """
        last = self._last_from(position)
        period = (position - last.start - len(last.index)) // last.stride + 1
        return self._last_from(position - period * last.stride)

    def _last_from(self, position: int) -> Family:
        return self.families[bisect_right(self.families, position, key=attrgetter("start")) - 1]

    def name(self, position: int) -> str:
        return self.family_at(position).name_at(int(position))

    def __iter__(self) -> Iterator[str]:
        names = np.empty(self.size, dtype=object)
        for family in self.families:
            names[family.positions] = family.names()
        return iter(names)
