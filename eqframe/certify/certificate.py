"""The verdict on a point."""

from dataclasses import dataclass

TOLERANCE = 1e-6
LOCAL_CONVEXITY = "local convexity"  # a check of nonlinear games alone


@dataclass(frozen=True)
class Check:
    """One condition of equilibrium.

    Attributes:
        name: What was checked.
        error: The worst error, as a share of the terms that it comes from, so that it has no unit.
        where: The player, market or constraint with that error.
    """

    name: str
    error: float
    where: str = ""


@dataclass(frozen=True)
class Certificate:
    """Whether a point is an equilibrium, judged from the players' own problems.

    Attributes:
        checks: Feasibility, market clearing, stationarity, complementarity and best response.
        gains: For each player, the most it could gain by deviating at these prices, in its own money.
        scope: What passing the checks proves.
        tolerance: The largest error that passes.
    """

    checks: tuple[Check, ...]
    gains: dict[str, float]
    scope: str
    tolerance: float = TOLERANCE

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that did not pass."""
        return tuple(check for check in self.checks if not check.error <= self.tolerance)

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.failures

    @property
    def error(self) -> float:
        """The largest error of any check."""
        return max((check.error for check in self.checks), default=0.0)

    def __str__(self) -> str:
        if self.ok:
            local = any(check.name == LOCAL_CONVEXITY for check in self.checks)
            return f"certified{' locally' * local}: every check is within {self.tolerance:g}"
        faults = (f"{check.name} is off by {check.error:.1e} at {check.where}" for check in self.failures)
        return f"NOT certified: {'; '.join(faults)} (the tolerance is {self.tolerance:g})"
