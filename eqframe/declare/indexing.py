"""The ways in which a user may give one value for each element of an index.

Whatever has labels is matched by them, and never by position: a dictionary, a Series, a DataFrame, or an indexed Pyomo
component. Only a sequence, which has none, is taken in order.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component import IndexedComponent

from eqframe.errors import InputError, listing
from eqframe.lazy_pandas import is_pandas, pd

Index = tuple[Hashable, ...]
UNINDEXED: Index = (None,)  # Pyomo's own key for a scalar component


def as_index(index: Iterable[Hashable] | None, what: str) -> Index:
    """Check an `index=` argument."""
    if index is None:
        return UNINDEXED
    if isinstance(index, str) or not isinstance(index, Iterable):
        raise InputError(f"The index of {what} must be a list, a range or a Pyomo set, such as range(24).")
    keys = tuple(_from_numpy(key) if isinstance(key, np.generic) else key for key in index)
    if not keys:
        raise InputError(f"The index of {what} is empty. Give it at least one element.")
    repeated = _repeated(keys)
    if repeated:
        raise InputError(f"The index of {what} repeats {listing(repeated)}. List each element once.")
    return keys


def spread(
    given: Any, index: Index, what: str, *, partial: bool = False, known: Set[Hashable] | None = None
) -> dict[Hashable, Any]:
    """One value for each key, from something with labels, a sequence, a function of the key, or a single value.

    With `partial`, labels may cover only a part of the index. `what` starts the sentence of an error. `known` is the
    index as a set, from a caller who spreads many small parts over one long index.
    """
    if has_labels(given):
        if index is UNINDEXED:
            raise InputError(f"{what} is indexed, but no index= was declared. Declare one, or give a single value.")
        if is_pandas(given, "DataFrame") and not any(isinstance(key, tuple) for key in index):
            raise InputError(f"{what} is a DataFrame, but the index has one level. Give one of its columns.")
        values = by_label(given, what, index)
        _require_matching_labels(values, index, known or set(index), what, partial)
        return values
    if is_sequence(given):
        if len(given) != len(index):
            raise InputError(f"{what} has {len(given)} entries, but the index has {len(index)}. Give one for each.")
        return dict(zip(index, given, strict=True))
    if is_rule(given):
        try:
            return {key: given(*arguments(key)) for key in index}
        except TypeError as error:
            raise InputError(f"{what} must be a function of the index alone. Python said: {error}") from error
    return dict.fromkeys(index, given)


def has_labels(given: Any) -> bool:
    if isinstance(given, IndexedComponent):
        return given.is_indexed()
    return isinstance(given, Mapping) or is_pandas(given, "Series", "DataFrame")


def is_sequence(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return (isinstance(given, Sequence) or is_pandas(given, "Index")) and not isinstance(given, str | bytes)


def is_rule(given: Any) -> bool:
    """Whether it is a function. A Pyomo expression can be called too, for its value."""
    return callable(given) and not hasattr(given, "is_expression_type")


def by_label(given: Any, what: str, index: Collection[Hashable] = ()) -> dict[Hashable, Any]:
    """Something that has labels, as a dictionary.

    A DataFrame's keys are (row, column); or (column, row), if more of those are in the `index`.
    """
    if is_pandas(given, "Series"):
        _require_unique(given.index, what)
        return dict(zip(given.index, given.tolist(), strict=True))
    if is_pandas(given, "DataFrame"):
        _require_unique(given.index, what)
        _require_unique(given.columns, what)
        return _cells_that_fit(given, set(index))
    is_parameter = isinstance(given, IndexedComponent) and given.ctype.__name__ == "Param"
    keys = given.index_set() if is_parameter else given.keys()  # a parameter's `keys` may leave out its defaults
    return {key: given[key] for key in keys}


def within(labels: Index, inner: Index) -> dict[Hashable, tuple[Hashable, Hashable]]:
    """The keys of an index that is repeated for each scenario or period, each with its label and its inner key."""
    if inner is UNINDEXED:
        return {label: (label, None) for label in labels}
    return {(*arguments(label), *arguments(key)): (label, key) for label in labels for key in inner}


def arguments(key: Hashable) -> tuple[Hashable, ...]:
    """A key as the arguments of a rule."""
    if key is None:
        return ()
    return key if isinstance(key, tuple) else (key,)


def entry_name(name: str, *keys: Hashable) -> str:
    """`name[a,b]`, or `name` alone when there is no index."""
    parts = [str(part) for key in keys for part in arguments(key)]
    return f"{name}[{','.join(parts)}]" if parts else name


def _from_numpy(key: np.generic) -> Hashable:
    """Python's own type for a NumPy scalar. Python has none for times in nanoseconds, and would get an integer."""
    plain = key.item()
    if isinstance(key, np.datetime64) and isinstance(plain, int):
        return pd.Timestamp(key)
    if isinstance(key, np.timedelta64) and isinstance(plain, int):
        return pd.Timedelta(key)
    return plain


def _repeated(keys: Iterable[Hashable]) -> list[Hashable]:
    return [key for key, count in Counter(keys).items() if count > 1]


def _require_unique(labels: pd.Index, what: str) -> None:
    if not labels.is_unique:
        repeated = labels[labels.duplicated()].unique()
        raise InputError(f"{what} has more than one entry for {listing(repeated)}. Give each label once.")


def _cells_that_fit(table: pd.DataFrame, known: set[Hashable]) -> dict[Hashable, Any]:
    upright = _cells(table)
    if not known or upright.keys() <= known:
        return upright
    transposed = _cells(table.T)
    return transposed if len(transposed.keys() & known) > len(upright.keys() & known) else upright


def _cells(table: pd.DataFrame) -> dict[Hashable, Any]:
    """By (row, column), as one flat tuple if either has several levels."""
    keys = within(tuple(table.index), tuple(table.columns))
    return dict(zip(keys, table.to_numpy(dtype=object).ravel().tolist(), strict=True))


def _require_matching_labels(
    values: Collection[Hashable], index: Index, known: Set[Hashable], what: str, partial: bool
) -> None:
    extra = [key for key in values if key not in known]
    if extra:
        raise InputError(
            f"{what} has entries for {listing(extra)}, outside the index ({listing(index, 4)})."
            + _other_type(extra[0], index[0])
        )
    missing = [] if partial else [key for key in index if key not in values]
    if missing:
        raise InputError(f"{what} has no entry for {listing(missing)}. Give one for each element of the index.")


def _other_type(label: Hashable, key: Hashable) -> str:
    """A hint where a label's type is the trouble: the text '1' from a CSV file prints just as the number 1 does."""
    if type(label) is type(key):
        return ""
    return f" Its labels are of type {type(label).__name__}, and those of the index of type {type(key).__name__}."
