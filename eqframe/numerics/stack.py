"""Arrays that are gathered piece by piece."""

from typing import Any

import numpy as np


class Stack:
    """Named arrays that grow together, as the columns of a table do: `Stack(row=int, value=float)`."""

    def __init__(self, **types: type) -> None:
        self._parts: dict[str, list[np.ndarray]] = {name: [np.zeros(0, dtype=kind)] for name, kind in types.items()}

    def add(self, count: int, **values: Any) -> None:
        """Add `count` entries to each array. A single value stands for all of them."""
        for name, parts in self._parts.items():
            piece = np.asarray(values[name], dtype=parts[0].dtype)
            parts.append(piece if piece.shape == (count,) else np.full(count, piece))

    def arrays(self) -> dict[str, Any]:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}
