r"""The conditions of a game with risk-averse players, in a form that is about as easy as that of the neutral game.

A risk-averse player has a *tail row* for each scenario s, `shortfall >= level - profit`, with a multiplier lambda.
It acts as a neutral player would whose probabilities p were the *risk-adjusted* ones,

    theta p = (1 - weight) p + lambda.

So the condition of a decision that belongs to one scenario reads

    theta p (marginal cost - price) + A' mu,

where mu are the multipliers of the player's constraints in that scenario. That is nonlinear, and there is one such
condition for every hour. With mu = theta nu, and divided by theta, it is linear: it is the neutral player's, with nu
for its multipliers. The risk is then left only in the tail rows and in the conditions of the first-stage decisions,
which weigh each scenario's nu by its theta. Newton's equations are those of the neutral game, with a few other rows.

Since theta >= 0, every solution of the divided conditions gives one of the game's. With a weight below 1 the converse
holds too. The declaration names the tail rows. Which conditions have the form above is checked on their numbers, and
one that does not is left undivided, so the change of variables is exact for any game whose conditions are quadratic.

In a tail row, the profit is replaced by its dual: the rents nu times the capacities, instead of prices times
quantities less costs. The two differ by the scenario's duality gap, which is zero at a solution. On the way there that
gap can exceed the differences between the scenarios' profits, and would rank them at random.

The division and the dual profit are our own.

Sources:
    R. T. Rockafellar and S. Uryasev, Optimization of conditional value-at-risk, Journal of Risk 2 (2000), 21-41.
    A. Ehrenmann and Y. Smeers, Generation capacity expansion in a risky environment: a stochastic equilibrium
    analysis, Operations Research 59 (2011), 1332-1346.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from eqframe.compile.compiled import Compiled
from eqframe.compile.linearise import View, linearise
from eqframe.compile.terms import Terms
from eqframe.nonlinear.mcp import Expansion, Mcp
from eqframe.nonlinear.monomials import ONE, Monomials, QuadraticMap
from eqframe.numerics.affine_vi import AffineVI, Point
from eqframe.numerics.arrays import Indices, Mask, Vector
from eqframe.numerics.elimination import Eliminator
from eqframe.numerics.lu import Factorise
from eqframe.numerics.sparse import absolute, entry_rows, matrix, selector
from eqframe.problem.domain import declared
from eqframe.problem.problem import Problem
from eqframe.tolerances import EQUAL

NO_TAIL = -1  # in place of the number of a tail row: for what belongs to no one player's one scenario
# A scenario is passed on from decisions to their constraints, and from these to decisions without a cost, such as the
# level of a store. This is how often. What lies further from any cost is left undivided, which only takes more time.
MOST_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class _Tails:
    """An entry for each scenario of each risk-averse player."""

    # Unknowns:
    multiplier: Indices  # lambda
    shortfall: Indices
    level: Indices
    # Numbers:
    probability: Vector
    least: Vector  # (1 - weight) p, the risk-adjusted probability of a scenario outside the tail

    @property
    def neutral_lambda(self) -> Vector:
        """weight * p, at which the risk-adjusted probabilities are the true ones."""
        return self.probability - self.least

    def theta(self, z: Vector) -> Vector:
        return (self.least + z[self.multiplier]) / self.probability


def has_quadratic_risk(problem: Problem) -> bool:
    """Whether there are risk-averse players, and the products in their tail rows are all that is nonlinear."""
    game = problem.game
    if not game.aversions or game.costs.nonlinear or game.demands.price.nonlinear or game.pairs.nonlinear:
        return False
    tail_rows = _tail_rows(game)
    columns = np.concatenate([np.append(each.shortfalls, each.level) for each in game.aversions])
    is_as_declared = np.isfinite(game.row_upper[tail_rows]).all() and (game.lower < game.upper)[columns].all()
    if not is_as_declared:
        return False
    terms = game.terms.as_quadratic
    return not terms.nonlinear and bool(np.isin(game.term_row[terms.quadratic[:, 0]], tail_rows).all())


def _tail_rows(game: Compiled) -> Indices:
    return np.concatenate([aversion.rows for aversion in game.aversions])


class DividedMcp(Mcp):
    """The divided conditions of a game that `has_quadratic_risk`. Its unknowns have nu in place of mu."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, declared(problem.game))
        game = problem.game
        size = len(self.lower)
        self._unknown, self._factor = self._as_monomials()
        terms = game.terms.as_quadratic
        vi = linearise(replace(game, terms=terms)).vi  # which leaves out the rows' quadratic entries
        self.tails = self._tails(vi.q)

        # The conditions of the decisions are written with a player's own multiplier, if they have one, as `first`.
        is_own_multiplier = self.gather(False, game.row_owner >= 0)
        conditions = self._affine_monomials(vi, terms, is_own_multiplier) + self._product_monomials(terms)
        conditions = conditions.only(conditions.coefficient != 0)
        self._tail_of = _scenarios(conditions, self.tails, len(self.columns), size)
        divided = _divided(conditions, self.tails, self._tail_of, len(self.columns))
        self._map = QuadraticMap(self._with_dual_profits(divided), size)

    def point(self, z: Vector) -> Point:
        return super().point(z * self._theta(z))

    def unknowns(self, point: Point) -> Vector:
        z = super().unknowns(point)
        theta = self._theta(z)
        return np.divide(z, theta, out=np.zeros(len(z)), where=theta > 0)

    def expand(self, z: Vector) -> Expansion:
        F, J = self._map.at(z)
        magnitudes = absolute(J)
        return Expansion(z, F, J, magnitudes, np.abs(self._map.constants) + magnitudes @ np.abs(z))

    def values(self, z: Vector) -> Vector:
        """F alone, which takes less time than `expand`."""
        return self._map.values(z)

    def factoriser(self, J: sparse.csr_array) -> Factorise:
        """Eliminate the second stage. The rows that hold the risk are not monotone, and are left for pivoting."""
        return Eliminator(J, last=self.holds_risk(J))

    def holds_risk(self, J: sparse.csr_array) -> Mask:
        """Whether each unknown is a lambda, or has one in its condition."""
        is_lambda = np.zeros(len(self.lower), dtype=bool)
        is_lambda[self.tails.multiplier] = True
        found = is_lambda.copy()
        found[entry_rows(J)[is_lambda[J.indices]]] = True
        return found

    def _theta(self, z: Vector) -> Vector:
        """For each unknown, the factor that turns it into the game's own: theta for a nu, and 1 for the rest."""
        theta = np.append(self.tails.theta(z), 1.0)[self._tail_of]
        theta[: len(self.columns)] = 1.0
        return theta

    def _with_dual_profits(self, conditions: Monomials) -> Monomials:
        """Add each scenario's duality gap to the profit in its tail row."""
        # At a solution, (z - bound) F is zero for an unknown with one bound, and z F for one with none.
        has_lower = np.isfinite(self.lower)
        has_upper = np.isfinite(self.upper)
        bound = np.select([has_lower, has_upper], [self.lower, self.upper], 0.0)
        counts = (self._tail_of != NO_TAIL) & ~(has_lower & has_upper)
        affine = conditions.only(counts[conditions.row])
        tail = self._tail_of[affine.row]
        tail_row = self.tails.multiplier[tail]
        factor = np.maximum(affine.first, affine.second)  # the one that is not `ONE`, if any
        coefficient = affine.coefficient / self.tails.probability[tail]
        gaps = Monomials(tail_row, affine.row, factor, coefficient)
        gaps += Monomials(tail_row, np.full(len(factor), ONE), factor, -bound[affine.row] * coefficient)
        is_in_tail_row = np.isin(conditions.row, self.tails.multiplier)
        profits = conditions.only(is_in_tail_row) + gaps.only(gaps.coefficient != 0)
        return conditions.only(~is_in_tail_row) + profits.collected()

    def _as_monomials(self) -> tuple[Indices, Vector]:
        """Each entry of (x, y) as `factor * z[unknown]`, or as `factor * ONE` if it is held.

        The multiplier of a row with two limits is no monomial, but is in no product either.
        """
        unknown = np.full(len(self._held), ONE)
        factor = self._held.copy()
        moving = entry_rows(self._spread)
        unknown[moving] = self._spread.indices
        factor[moving] = self._spread.data
        return unknown, factor

    def _tails(self, cost_slopes: Vector) -> _Tails:
        game = self.problem.game
        probabilities = [aversion.probabilities for aversion in game.aversions]
        # A weight may be a mutable parameter. Its value is what a unit of the level takes off the player's cost.
        least = [(1 + cost_slopes[aversion.level]) * aversion.probabilities for aversion in game.aversions]
        shortfalls = [aversion.shortfalls for aversion in game.aversions]
        levels = [np.full(len(aversion.rows), aversion.level) for aversion in game.aversions]
        return _Tails(
            multiplier=self._unknown[game.columns.size + _tail_rows(game)],
            shortfall=self._unknown[np.concatenate(shortfalls)],
            level=self._unknown[np.concatenate(levels)],
            probability=np.concatenate(probabilities),
            least=np.concatenate(least),
        )

    def _affine_monomials(self, vi: AffineVI, terms: Terms, is_own_multiplier: Mask) -> Monomials:
        affine = self._conditions_of(vi, terms.constants)
        size = len(affine.constants)
        ones = np.full(size, ONE)
        constants = Monomials(np.arange(size), ones, ones, affine.constants)
        unknown = affine.J.indices
        first = np.where(is_own_multiplier[unknown], unknown, ONE)
        second = np.where(is_own_multiplier[unknown], ONE, unknown)
        return constants + Monomials(entry_rows(affine.J), first, second, affine.J.data)

    def _product_monomials(self, terms: Terms) -> Monomials:
        """A product c a b in a tail row lowers that row's F, and adds lambda c b to the F of an own decision a."""
        game = self.problem.game
        n = game.columns.size
        unknown = self._unknown
        factor = self._factor
        function, a, b = terms.quadratic.T
        multiplier = unknown[n + game.term_row[function]]
        found = Monomials(multiplier, unknown[a], unknown[b], -terms.products * factor[a] * factor[b])
        view = View(game)
        for along, other in (a, b), (b, a):
            own = view.own(selector(along, n), terms.player[function])
            product = entry_rows(own)
            coefficient = own.data * (terms.products * factor[other])[product]
            slopes = Monomials(unknown[own.indices], multiplier[product], unknown[other][product], coefficient)
            found += slopes.only(slopes.row != ONE)
        return found


def _scenarios(conditions: Monomials, tails: _Tails, column_count: int, size: int) -> Indices:
    """The tail row, or `NO_TAIL`, of each decision whose condition is divided, and of each nu."""
    slopes = conditions.only(conditions.row < column_count)
    tail_number = np.full(size + 1, NO_TAIL)  # the last is for `ONE`
    tail_number[tails.multiplier] = np.arange(len(tails.multiplier))
    in_profit = slopes.only(tail_number[slopes.first] != NO_TAIL)
    in_cost = slopes.only(slopes.first == ONE)
    in_constraint = slopes.only((slopes.first != ONE) & (tail_number[slopes.first] == NO_TAIL))

    # A decision belongs to a scenario if it moves only that scenario's profit, and its cost is that profit's share.
    tail_of = _agreed(in_profit.row, tail_number[in_profit.first], size)
    shares = tails.least[tail_number[in_profit.first]] * in_profit.coefficient
    tail_of[_differing_rows(in_cost, replace(in_profit, coefficient=shares), size)] = NO_TAIL

    decision = in_constraint.row
    constraint = in_constraint.first
    has_no_cost = np.arange(size) < column_count
    has_no_cost[in_profit.row] = False
    has_no_cost[in_cost.row] = False
    for _ in range(MOST_ROUNDS):
        tail_of[column_count:] = _agreed(constraint, tail_of[decision], size)[column_count:]
        passed_on = _agreed(decision, tail_of[constraint], size)
        is_new = has_no_cost & (tail_of == NO_TAIL) & (passed_on != NO_TAIL)
        if not is_new.any():
            break
        tail_of[is_new] = passed_on[is_new]

    # A condition can be divided only if every multiplier in it has the same theta.
    tail_of[decision[tail_of[constraint] != tail_of[decision]]] = NO_TAIL
    return tail_of


def _agreed(unknown: Indices, tail: Indices, size: int) -> Indices:
    """For each unknown, the one tail row that it is paired with, or `NO_TAIL` if there are none or several."""
    is_known = tail != NO_TAIL
    unknown = unknown[is_known]
    tail = tail[is_known]
    agreed = np.full(size, NO_TAIL)
    agreed[unknown] = tail
    agreed[unknown[agreed[unknown] != tail]] = NO_TAIL
    return agreed


def _differing_rows(one: Monomials, other: Monomials, size: int) -> Indices:
    """The rows in which two sets of monomials are different functions of their `second` factors."""
    both = one + replace(other, coefficient=-other.coefficient)
    places = both.row, both.second - ONE
    difference = abs(matrix(both.coefficient, *places, (size, size + 1)))
    gross = matrix(np.abs(both.coefficient), *places, (size, size + 1))
    excess = sparse.csr_array(difference - EQUAL * gross)
    return entry_rows(excess)[excess.data > 0]


def _divided(conditions: Monomials, tails: _Tails, tail_of: Indices, column_count: int) -> Monomials:
    """The conditions with theta nu for mu, and with those of the decisions in one scenario divided by theta."""
    is_slope = conditions.row < column_count
    is_divided = is_slope & (tail_of[conditions.row] != NO_TAIL)
    first_tail = np.append(tail_of, NO_TAIL)[conditions.first]
    has_mu = is_slope & ~is_divided & (first_tail != NO_TAIL)

    # A divided condition is the one at theta = 1, where lambda is weight * p.
    neutral_lambda = np.zeros(len(tail_of) + 1)
    neutral_lambda[tails.multiplier] = tails.neutral_lambda
    has_lambda = is_divided & np.isin(conditions.first, tails.multiplier)
    slopes = conditions.only(has_lambda)
    coefficient = slopes.coefficient * neutral_lambda[slopes.first]
    neutral = replace(slopes, first=np.full(len(coefficient), ONE), coefficient=coefficient)

    # In any other condition, mu is (least + lambda) nu / p.
    rents = conditions.only(has_mu)
    tail = first_tail[has_mu]
    per_probability = rents.coefficient / tails.probability[tail]
    outside_tail = replace(rents, coefficient=per_probability * tails.least[tail])
    in_tail = replace(rents, second=tails.multiplier[tail], coefficient=per_probability)
    return conditions.only(~has_lambda & ~has_mu) + neutral + outside_tail + in_tail
