"""A compiled game with what is known about it."""

from functools import cached_property

from eqframe.analyse.blocks import Partition, partition
from eqframe.analyse.convexity import concave_column
from eqframe.analyse.structure import Structure
from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import Linearised, linearise
from eqframe.errors import InputError


class Problem:
    """What the methods and the certificate start from. A non-convex quadratic player is refused here."""

    def __init__(self, game: Compiled) -> None:
        self.game = game
        self.nonlinear = [curve.name for curve in game.curves]
        for curve in game.curves:
            curve.differentiate()
        if not self.nonlinear and (column := concave_column(self.linearised.curvature)) is not None:
            raise InputError(
                f"The objective of '{game.players[game.owner[column]]}' is not convex in its own variable "
                f"'{game.columns.name(column)}', so its KKT conditions do not mark a best response. A cost to minimize "
                "must be convex, and a benefit to maximize concave: check the sign of its squares and products."
            )

    @cached_property
    def linearised(self) -> Linearised:
        """The exact form of a game that is not nonlinear."""
        return linearise(self.game)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.linearised.form)

    @cached_property
    def blocks(self) -> Partition:
        return partition(self.game, self.linearised.form)

    @property
    def kind(self) -> str:
        """The class of game, in words."""
        if self.nonlinear:
            return "nonlinear"
        if self.structure.potential:
            return "convex potential"
        return "monotone, no potential" if self.structure.monotone else "quadratic, not monotone"

    def require_quadratic(self, purpose: str) -> None:
        """Refuse a nonlinear game."""
        if self.nonlinear:
            raise InputError(
                f"{purpose} needs quadratic objectives and linear constraints, but there is a nonlinear term in "
                f"{self.nonlinear[0]}. Such a game can only be solved, with the method 'newton'."
            )
