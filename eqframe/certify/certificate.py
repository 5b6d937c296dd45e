"""The verdict on a point."""

from dataclasses import dataclass

from eqframe.errors import listing
from eqframe.tolerances import CERTIFIED

LOCAL_CONVEXITY = "local convexity"  # checked only for players whose best response is not proved
FINITE = "finite solution"  # checked only in a nonlinear game with pairs, at a point that meets its conditions
OBJECTIVE_VARIABLES = "objective variables"  # checked only in a point of the user's, if the game has any
PAIRS = "complementarity pairs"
ROUNDING = "rounding in the data"  # checked only where a number was taken for a rounding error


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
        gains: For each player, the most it could gain by deviating at these prices, in its own money. Where no
            bound is proved, it is the largest gain that was found.
        scope: What passing the checks proves.
        tolerance: The largest error that passes.
        unproved: The players for which no better reply was found, but none is ruled out.
        out_of_time: Those of the `unproved` players whose search was ended by the clock. With more time, or on a
            faster machine, their verdict could be another.
    """

    checks: tuple[Check, ...]
    gains: dict[str, float]
    scope: str
    tolerance: float = CERTIFIED
    unproved: tuple[str, ...] = ()
    out_of_time: tuple[str, ...] = ()

    @property
    def local(self) -> bool:
        """Whether any player's best response is not proved globally. `unproved` names those players."""
        return bool(self.unproved)

    @property
    def failures(self) -> tuple[Check, ...]:
        """The checks that did not pass."""
        # Written with `not`, so that an error of NaN fails.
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
        if not self.ok:
            faults = (f"{check.name} is off by {check.error:.1e} at {check.where}" for check in self.failures)
            return f"NOT certified: {'; '.join(faults)} (the tolerance is {self.tolerance:g})"
        verdict = "certified locally" if self.local else "certified"
        text = f"{verdict}: every check is within {self.tolerance:g}"
        if self.local:
            text += f", but a better reply is not ruled out for {listing(self.unproved)}"
        if self.out_of_time:
            text += f"; time ran out in the search for {listing(self.out_of_time)}"
        if any(check.name == PAIRS for check in self.checks):
            text += "; complementarity pairs are checked only as conditions"
        return text


def scope(unproved: tuple[str, ...], out_of_time: tuple[str, ...], about_kind: str, *, pairs: bool) -> str:
    """What passing the checks proves. `about_kind` is what the kind of game adds to that."""
    if unproved:
        text = (
            f"The best response of {listing(unproved)} is checked only locally: no better reply was found, but none is "
            "ruled out. No other player can do better at these prices, given its rivals' decisions."
        )
    else:
        text = (
            "Every player's gain has a proved bound, so this proves an equilibrium: no player can do better at these "
            "prices, given its rivals' decisions. It does not prove that the equilibrium is the only one."
        )
    if out_of_time:
        text += f" Time ran out in the search for {listing(out_of_time)}, so a longer search might find a better reply."
    text += about_kind
    if pairs:
        text += (
            " Complementarity pairs are checked as conditions and no more: that does not show that anybody optimises."
        )
    return text
