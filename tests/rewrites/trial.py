"""One trial: solve a game as it stands, solve it rewritten, and judge the second verdict."""

import traceback
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyomo.common.collections import ComponentMap

from eqframe import InfeasibleError, InputError, NoEquilibriumError, UnboundedError
from tests.rewrites import subjects
from tests.rewrites.changes import REWRITES
from tests.rewrites.judge import WRONG, Answer, broken, money_size, same_point
from tests.rewrites.reading import Sizes, load, unknowns_of
from tests.rewrites.rewriter import Rewritten
from tests.rewrites.subjects import INFEASIBLE, NONE, SOLVABLE, UNBOUNDED, UNKNOWN

RIGHT = "right"  # the true verdict; or none, for a game that is not convex and had none as it stood
LOCAL = "only local"  # certified only locally, where the game as it stood had a proof or a better answer
REFUSED = "refused"  # an InputError: eqframe does not take the game in this form, and says so
UNSOLVED = "unsolved"
FALSE = "FALSE"  # a wrong point certified, a false proof, or a false infeasible, unbounded or no equilibrium
CRASH = "crash"
OUTCOMES = (RIGHT, LOCAL, REFUSED, UNSOLVED, FALSE, CRASH)

NOT_FOUND = "not found"
SECONDS = 10.0  # for each solve; the games take a second at most as they stand
COMBINED = 1 / 3  # the share of the drawn trials that apply several rewrites
KEPT_GAMES = 500  # enough that the random games between two trials of one game seldom push it out


@dataclass(frozen=True)
class Trial:
    game: str
    rewrites: tuple
    seed: int

    @property
    def kind(self):
        return self.game.split("/")[0]

    def __str__(self):
        return f"--game {self.game} --rewrite {'+'.join(self.rewrites) or 'none'} --seed {self.seed}"


@dataclass(frozen=True)
class Result:
    outcome: str
    details: str = ""
    convex: bool = False

    @property
    def is_fault(self):
        return self.outcome in (FALSE, CRASH) or (self.convex and self.outcome in (UNSOLVED, REFUSED))


@dataclass(frozen=True)
class Verdict:
    """What a solve said. The `claim` is one of the true verdicts, NOT_FOUND, REFUSED or CRASH."""

    claim: str
    text: str
    eq: object = None


def draw(seed, kinds=subjects.KINDS, game=None, rewrites=None):
    """The trial of a seed. The kinds take turns, and what is not given is drawn."""
    random = np.random.default_rng(seed)
    drawn = subjects.choose(kinds[seed % len(kinds)], random)
    if rewrites is None:
        count = random.integers(2, len(REWRITES), endpoint=True) if random.random() < COMBINED else 1
        chosen = random.choice(list(REWRITES), count, replace=False)
        rewrites = [name for name in REWRITES if name in chosen]
    return Trial(game or drawn, tuple(rewrites), seed)


def solve(game, seconds):
    try:
        eq = game.solve(time_limit=seconds)
    except InfeasibleError as error:
        return Verdict(INFEASIBLE, str(error))
    except UnboundedError as error:
        return Verdict(UNBOUNDED, str(error))
    except NoEquilibriumError as error:
        return Verdict(NONE if "game has no equilibrium" in str(error) else NOT_FOUND, str(error))
    except InputError as error:
        return Verdict(REFUSED, str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Verdict(CRASH, f"{error!r} at {place.filename}:{place.lineno}")
    return Verdict(SOLVABLE, str(eq.certificate), eq)


@lru_cache(maxsize=KEPT_GAMES)
def _as_it_stands(name, seconds):
    """The subject, the verdict on it, its sizes and its starting values. Many trials share a game of the tables."""
    subject = subjects.builder(name)()
    start = ComponentMap((each, each.value) for each in unknowns_of(subject.game))
    before = solve(subject.game, seconds)
    point = None if before.eq is None else AsItStands(subject.game).point(before.eq)
    return subject, before, Sizes(subject.game, point), start


def prepare(trial, seconds=SECONDS):
    """The subject, the verdict on it as it stands, its sizes, and the rewritten game."""
    subject, before, sizes, start = _as_it_stands(trial.game, seconds)
    load(start)  # an earlier trial's judges have left their own point in the variables
    rewrites = [name for name in trial.rewrites if name != "far" or subject.takes_far_limits]
    return subject, before, sizes, Rewritten(subject.game, rewrites, trial.seed, sizes)


def play(trial, seconds=SECONDS):
    subject, before, sizes, rewritten = prepare(trial, seconds)
    after = solve(rewritten.game, seconds)
    with np.errstate(all="ignore"):
        outcome, details = judge(subject, sizes, before, rewritten, after)
    return Result(outcome, " ".join(details.split()), subject.convex)


def judge(subject, sizes, before, rewritten, after):
    """The outcome and its details, from the verdicts `before` and `after` the rewriting."""
    truth = subject.truth
    if truth == UNKNOWN and before.claim == SOLVABLE and not before.eq.certificate.local:
        truth = SOLVABLE
    if after.claim in (CRASH, REFUSED):
        return after.claim, after.text
    if after.claim == NOT_FOUND:
        as_before = before.claim == NOT_FOUND and truth in (NONE, UNKNOWN)
        return RIGHT if as_before else UNSOLVED, after.text
    if after.claim == SOLVABLE and truth in (SOLVABLE, UNKNOWN):
        return _judge_point(subject, sizes, before, rewritten, after)
    if after.claim == truth or (after.claim == NONE and truth != SOLVABLE):
        return RIGHT, after.text
    return FALSE, f"the truth is '{truth}', but: {after.text}"


def _judge_point(subject, sizes, before, rewritten, after):
    reference = _reference(subject, sizes, before)
    answer = Answer(subject.game, rewritten, after.eq)
    wrong, beaten = broken(answer, sizes), []
    # The tables' judges ask for more digits than a certificate promises. An answer that they accept vouches for those
    # that are next to it.
    if not (reference and same_point(answer, reference, sizes)):
        wrong += subject.wrong(answer, sizes)
        beaten += subject.beaten(answer, sizes)
    if reference and subject.leader and not beaten:
        best, profit = reference.reported[subject.leader], answer.profit(subject.leader)
        if profit < best - WRONG * money_size(answer, subject.leader, sizes):
            beaten.append(f"the leader earns {profit:.9g}, and {best:.9g} in the game as it stood")

    local = after.eq.certificate.local
    if wrong or (beaten and (subject.convex or not local)):
        return FALSE, f"{'certified locally' if local else 'proved'}, but " + "; ".join(wrong + beaten)
    if local and (beaten or (reference and not before.eq.certificate.local)):
        return LOCAL, "; ".join([*beaten, after.text])
    return RIGHT, after.text


def _reference(subject, sizes, before):
    """The answer to the game as it stands, if there is one and the judges accept it."""
    if before.eq is None:
        return None
    answer = Answer(subject.game, AsItStands(subject.game), before.eq)
    faults = broken(answer, sizes) + subject.wrong(answer, sizes) + subject.beaten(answer, sizes)
    return None if faults else answer


class AsItStands:
    """The map back from a game to itself."""

    def __init__(self, game):
        self._game = game

    def point(self, eq):
        return ComponentMap((each, eq.value(each)) for each in unknowns_of(self._game))

    def profit(self, eq, name):
        return eq.profit(name)

    def multiplier(self, eq, name):
        return eq.multiplier(name)
