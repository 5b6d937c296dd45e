"""A few rewritten games of each kind. A test's id is the options with which `tests.rewrites.run` repeats it."""

import pytest

from tests.rewrites.changes import REWRITES
from tests.rewrites.subjects import KINDS
from tests.rewrites.trial import RIGHT, Trial, draw, play

SEARCHED = ("leader", "bilevel", "leader_market", "integer", "random_integer")
SLOW = ("leader/five_firms", "leader/bard_two_by_two")  # local searches of several seconds, left to the runner
SECONDS = 60  # enough that a slow machine solves every convex game
SEARCH_SECONDS = 3  # for the SEARCHED kinds, where it is no fault to run out of time


def sample():
    """Each kind with two rewrites singly, which take turns, and with all of them at once."""
    names = list(REWRITES)
    for seed in range(2 * len(KINDS)):
        yield draw(seed, rewrites=[names[seed % len(names)]])
    for seed, kind in enumerate(KINDS, start=2 * len(KINDS)):
        yield draw(seed, [kind], rewrites=names)


# Games that are easily lost when they are rewritten. Most need their old origin and sizes to be found again.
DELICATE = [
    Trial("nonlinear/kojima_shindo", ("expanded", "order"), 10068),  # pairs whose squares are multiplied out
    Trial("economy/scarf_unstable_utility", ("expanded",), 1232),  # poles at bounds
    Trial("economy/scarf_unstable_pairs", ("expanded",), 2642),
    Trial("random/risk/2757", ("units", "expanded", "order"), 10270),  # an idle player, whose rows are all zero
    Trial("random/risk/7144", ("units", "expanded", "noise", "order"), 1266),  # and stray terms in those rows
    Trial("nonlinear/planned_trade", ("far",), 961),  # far limits that outnumber the real ones thirty to one
    Trial("unsolvable/endless_integer_ray", ("units",), 1255),  # a ray that the solver follows for ever
    Trial("unsolvable/pivotal_seller", ("noise",), 2925),  # unbounded, and with its noise only a local optimum is found
    Trial("leader_market/bidding/11", ("origin",), 688),  # a proof that needs bids and outputs to start at zero
]


@pytest.mark.parametrize("trial", DELICATE, ids=str)
def test_a_delicate_game_keeps_its_verdict(trial):
    result = play(trial, SECONDS)
    assert result.outcome == RIGHT, result.details


@pytest.mark.parametrize("trial", [trial for trial in sample() if trial.game not in SLOW], ids=str)
def test_no_verdict_is_false_and_every_convex_game_has_one(trial):
    result = play(trial, SEARCH_SECONDS if trial.kind in SEARCHED else SECONDS)
    assert not result.is_fault, f"{result.outcome}: {result.details}"
