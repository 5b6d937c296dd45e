"""pandas, imported when it is first used. That takes longer than solving a small game, which may need no table.

A module that names `pd` in its annotations needs `from __future__ import annotations`.
"""

import sys
from typing import TYPE_CHECKING, Any

from eqframe.memory import import_quickly

__all__ = ["is_pandas", "pd"]


class _Pandas:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # such as `__wrapped__`, for which tools ask any object
            raise AttributeError(name)
        return getattr(import_quickly("pandas"), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _Pandas()


def is_pandas(value: Any, *class_names: str) -> bool:
    """Whether a value is of one of these classes of pandas. None can be, until someone has imported it."""
    return "pandas" in sys.modules and any(isinstance(value, getattr(pd, name)) for name in class_names)
