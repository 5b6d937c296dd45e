"""Every equilibrium of a game with integer decisions.

The master program of `cuts.py` proposes them, and that file gives the method and its source.
"""

from eqframe.errors import InputError
from eqframe.found import Listing
from eqframe.integer.cuts import Cuts
from eqframe.integer.each_choice import each_choice
from eqframe.integer.methods import is_beyond_cuts, unsupported
from eqframe.integer.potential import feasible_point
from eqframe.problem.method import Dropped

MOST_LISTED_CHOICES = 200  # a longer list is of no use to a reader


def list_by_cuts(listing: Listing) -> None:
    """One equilibrium for each choice of integers that has any."""
    search = listing.search
    if obstacle := unsupported(search.problem):
        raise InputError(f"The equilibria cannot be listed: {obstacle}.")
    if is_beyond_cuts(search.problem):
        for candidate in each_choice(search):
            listing.admit(candidate, "cuts", "Each choice of the integers was tried.")
        return
    feasible_point(search)  # raises if the game is infeasible
    cuts = Cuts(search)
    for candidate in cuts.candidates():
        if len(listing.found) == MOST_LISTED_CHOICES:
            raise Dropped(f"it stops at {MOST_LISTED_CHOICES}")
        is_admitted = listing.admit(candidate, "cuts", "Every equilibrium was sought.")
        if is_admitted and not listing.doubts and cuts.has_room(candidate.point):
            listing.doubts.append("other continuous decisions may go with the same integers")
