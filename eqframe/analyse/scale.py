"""Typical sizes of columns, rows and money, taken from the data so that they change with the user's units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.compile.form import Form, Point, rescaled, with_data

SWEEPS = 30


@dataclass(frozen=True)
class Scale:
    """Dividing by these sizes leaves a form whose numbers are near 1."""

    column: np.ndarray
    row: np.ndarray
    money: float

    def apply(self, form: Form) -> Form:
        A = rescaled(form.A, 1 / self.row, self.column)
        return replace(
            form,
            M=rescaled(form.M, self.column / self.money, self.column),
            q=form.q * self.column / self.money,
            lower=form.lower / self.column,
            upper=form.upper / self.column,
            A=A,
            B=A if form.B is form.A else rescaled(form.B, 1 / self.row, self.column),
            low=form.low / self.row,
            high=form.high / self.row,
        )

    def shrink(self, point: Point) -> Point:
        return Point(point.x / self.column, point.y * self.row / self.money)

    def restore(self, point: Point) -> Point:
        return Point(point.x * self.column, point.y * self.money / self.row)


def measure(form: Form, near: np.ndarray | None = None) -> Scale:
    """Sizes from the data. Where a rough solution is `near`, its larger entries take their place.

    Bounds, right-hand sides and each column's own optimum |q / M| are anchors. Sizes spread from them through
    the rows as geometric means. A bound may be far above any value taken, so the smallest estimate wins.
    """
    M, open_rows = _Logs(form.M), form.A
    costs, curvature = _log(form.q), _log(form.M.diagonal())
    limits = np.fmax(_log(form.low), _log(form.high))
    boxed = np.isfinite(form.lower) & np.isfinite(form.upper)
    reach = np.fmax(_log(form.lower), _log(form.upper))
    size = np.fmin(np.where(boxed | (form.lower < 0) | (form.upper < np.inf), reach, np.nan), costs - curvature)
    limited = ~np.isnan(limits)
    size = np.fmin(size, _Logs(form.A[limited]).to_columns(limits[limited]))
    size = np.where(form.lower > 0, np.fmax(size, _log(form.lower)), size)
    if near is not None:
        found = _log(near)
        largest = np.max(np.nan_to_num(found - size, nan=-np.inf), initial=-np.inf)
        size = np.fmax(found, size + min(largest - 3, 0)) if np.isfinite(largest) else np.fmax(found, size)
    for _ in range(SWEEPS):
        unknown = np.isnan(size)
        if not unknown.any():
            break
        open_rows = open_rows[abs(open_rows) @ unknown > 0]
        A = _Logs(open_rows)
        estimate = A.to_columns(A.to_rows(size))
        if not (unknown & ~np.isnan(estimate)).any():
            estimate = np.fmax(
                M.to_columns(np.fmax(costs, M.to_rows(size))), _money(size, costs, M.to_rows(size)) - costs
            )
        if not (unknown & ~np.isnan(estimate)).any():
            break
        size = np.where(unknown, estimate, size)
    money = _money(size, costs, M.to_rows(size))
    column = np.exp(np.nan_to_num(size))
    row = abs(form.A) @ column / np.maximum(np.diff(form.A.indptr), 1)
    row = np.where(row > 0, row, np.exp(np.nan_to_num(limits)))
    if np.isnan(money):
        money = np.nan_to_num(_money(np.log(column), costs, M.to_rows(np.log(column))))
    return Scale(column, row, float(np.exp(money)))


def _money(size: np.ndarray, costs: np.ndarray, curvature: np.ndarray) -> float:
    amounts = size + np.fmax(costs, curvature)
    known = amounts[~np.isnan(amounts)]
    return float(known.mean()) if len(known) else np.nan


def _log(values: np.ndarray) -> np.ndarray:
    """log |values|, or NaN where they are zero or infinite."""
    logs, usable = np.full(len(values), np.nan), np.flatnonzero(np.isfinite(values) & (values != 0))
    logs[usable] = np.log(np.abs(values[usable]))
    return logs


class _Logs:
    """Geometric means along the rows or columns of a matrix, over the entries whose size is known."""

    def __init__(self, entries: sparse.csr_array) -> None:
        self._logs = with_data(entries, np.log(np.abs(entries.data) + (entries.data == 0)))
        self._ones = with_data(entries, np.ones(entries.nnz))

    def to_rows(self, columns: np.ndarray) -> np.ndarray:
        return self._mean(self._ones, self._logs, columns, 1)

    def to_columns(self, rows: np.ndarray) -> np.ndarray:
        return self._mean(self._ones.T, self._logs.T, rows, -1)

    @staticmethod
    def _mean(ones: sparse.sparray, logs: sparse.sparray, sizes: np.ndarray, sign: int) -> np.ndarray:
        known = ~np.isnan(sizes)
        count = ones @ (flags := known.astype(float))
        total = ones @ np.where(known, sizes, 0.0) + sign * (logs @ flags)
        return total / np.where(count > 0, count, np.nan)
