"""The ways in which a user may give one value for each element of an index."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base.indexed_component import IndexedComponent

from eqframe.errors import InputError, listing

Index = tuple[Hashable, ...]
UNINDEXED: Index = (None,)  # Pyomo's own key for a scalar component


def as_index(index: Iterable[Hashable] | None, what: str) -> Index:
    """Check an `index=` argument."""
    if index is None:
        return UNINDEXED
    if isinstance(index, str) or not isinstance(index, Iterable):
        raise InputError(f"The index of {what} must be a list, a range or a Pyomo set, such as range(24).")
    keys = tuple(key.item() if isinstance(key, np.generic) else key for key in index)
    if not keys:
        raise InputError(f"The index of {what} is empty. Give it at least one element.")
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        raise InputError(f"The index of {what} repeats {listing(repeated)}. List each element once.")
    return keys


def spread(given: Any, index: Index, what: str, *, partial: bool = False) -> dict[Hashable, Any]:
    """One value for each key, from a mapping, an indexed component, a list, a function or a single value."""
    if isinstance(given, pd.DataFrame):
        raise InputError(f"{what} is a DataFrame. Give one of its columns.")
    if isinstance(given, Mapping | pd.Series) or (isinstance(given, IndexedComponent) and given.is_indexed()):
        if index is UNINDEXED:
            raise InputError(f"{what} is indexed, but no index= was declared. Declare one, or give a single value.")
        keys = (
            given.index_set()
            if isinstance(given, IndexedComponent) and given.ctype.__name__ == "Param"
            else given.keys()
        )
        values = {key: given[key] for key in keys}
        known = set(index)
        if extra := [key for key in values if key not in known]:
            raise InputError(f"{what} has entries for {listing(extra)}, outside the index ({listing(index, 4)}).")
        if not partial and (missing := [key for key in index if key not in values]):
            raise InputError(f"{what} has no entry for {listing(missing)}. Give one for each element of the index.")
        return values
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
        if len(given) != len(index):
            raise InputError(f"{what} has {len(given)} entries, but the index has {len(index)}. Give one for each.")
        return dict(zip(index, given, strict=True))
    if callable(given) and not hasattr(given, "is_expression_type"):
        try:
            return {key: given(*arguments(key)) for key in index}
        except TypeError as error:
            raise InputError(f"{what} must be a function of the index alone. Python said: {error}") from error
    return dict.fromkeys(index, given)


def arguments(key: Hashable) -> tuple[Hashable, ...]:
    """A key as the arguments of a rule."""
    if key is None:
        return ()
    return key if isinstance(key, tuple) else (key,)


def entry_name(name: str, *keys: Hashable) -> str:
    """`name[a,b]`, or `name` alone when there is no index."""
    parts = [str(part) for key in keys for part in arguments(key)]
    return f"{name}[{','.join(parts)}]" if parts else name
