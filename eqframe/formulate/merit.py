"""The KKT conditions of a scaled form as equations, by Fischer and Burmeister's function a + b - sqrt(a^2 + b^2)."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from eqframe.compile.form import Form, Point

Derived = tuple[np.ndarray, np.ndarray, np.ndarray]  # values, with their slopes along two arguments


def merit_of(form: Form, point: Point) -> float:
    """Zero exactly at an equilibrium, and smooth when squared."""
    return float(np.linalg.norm(np.concatenate([gaps for gaps, *_ in _equations(form, point)])))


def damped_step(form: Form, point: Point) -> Point:
    """Where Levenberg and Marquardt would go. The merit falls in that direction unless it is stationary."""
    (columns, by_x, by_slope), (rows, by_activity, by_dual) = _equations(form, point)
    diagonal, gaps = sparse.diags_array, np.concatenate([columns, rows])
    J = sparse.block_array(
        [
            [diagonal(by_x) + diagonal(by_slope) @ form.M, diagonal(by_slope) @ form.B.T],
            [diagonal(by_activity) @ form.A, diagonal(-by_dual, shape=(len(rows), len(rows)))],
        ]
    )
    damping = 1e-12 + 1e-2 * min(gaps @ gaps / len(gaps), 1.0)
    step = spsolve(sparse.csc_array(J.T @ J + damping * sparse.eye_array(len(gaps))), -(J.T @ gaps))
    return Point(point.x + step[: len(columns)], point.y + step[len(columns) :])


def _equations(form: Form, point: Point) -> tuple[Derived, Derived]:
    return (
        _boxed(point.x, form.lower, form.upper, form.gradient(point)),
        _boxed(form.A @ point.x, form.low, form.high, -point.y),
    )


def _boxed(value: np.ndarray, lower: np.ndarray, upper: np.ndarray, slope: np.ndarray) -> Derived:
    """Zero exactly where `slope` is zero or holds `value` against a bound."""
    inner, by_room, by_force = _smooth_minimum(upper - value, -slope)
    gaps, by_value, by_inner = _smooth_minimum(value - lower, -inner)
    equal = lower == upper
    return (
        np.where(equal, value - np.where(equal, lower, 0.0), gaps),
        np.where(equal, 1.0, by_value + by_inner * by_room),
        np.where(equal, 0.0, by_inner * by_force),
    )


def _smooth_minimum(room: np.ndarray, force: np.ndarray) -> Derived:
    limited = room < 1e8  # beyond this the function equals the force to every digit that it has left
    room = np.where(limited, room, 0.0)
    length = np.hypot(room, force) + 1e-300
    return (
        np.where(limited, room + force - length, force),
        np.where(limited, 1 - room / length, 0.0),
        np.where(limited, 1 - force / length, 1.0),
    )
