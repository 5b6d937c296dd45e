"""The games that are rewritten, by kind, each with its true verdict and its own judge."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pytest import approx

from eqframe import Game
from eqframe.declare import records
from tests import integer_games, known_games
from tests.bilevel import markets as leader_markets
from tests.bilevel import problems
from tests.bilevel import random_problems as random_bilevel
from tests.integer import random_problems as random_integer
from tests.nonlinear import economies, markets
from tests.random_games import generate
from tests.random_games import judge as economy_judge
from tests.rewrites.judge import WRONG, better_replies, money_size
from tests.rewrites.weighted_games import WEIGHTED

# True verdicts. A game with none is feasible and bounded, but has no equilibrium.
SOLVABLE, INFEASIBLE, UNBOUNDED, NONE, UNKNOWN = "solvable", "infeasible", "unbounded", "no equilibrium", "unknown"
DRAWS = 10_000  # a random family has the games numbered from 0 up to this


def no_faults(answer, sizes):
    return []


@dataclass
class Subject:
    """A game to rewrite.

    Attributes:
        wrong: What makes an answer false, in words: a function of the `Answer` and the `Sizes`.
        beaten: Likewise, the better replies that make it false unless it is certified only locally.
        convex: Whether every player's problem is convex, so that it is a fault to reach no verdict.
        leader: The name of the only leader, whose profit is the same in every answer.
        takes_far_limits: False if a limit, however far, would change the verdict.
    """

    game: Game
    truth: str = SOLVABLE
    wrong: Callable = no_faults
    beaten: Callable = no_faults
    convex: bool = False
    leader: str | None = None
    takes_far_limits: bool = True


def asserted(verify):
    """A judge, from one of the tables' functions that assert."""

    def wrong(answer, sizes):
        try:
            verify(answer)
        except (AssertionError, ValueError) as error:  # a root finder raises the second, far from the answer
            return [f"it fails `{traceback.extract_tb(error.__traceback__)[-1].line}`"]
        return []

    return wrong


def known(build):
    found = build()
    return Subject(found.game, wrong=asserted(found.verify), convex=True)


def nonlinear(build, *arguments, convex=True, **options):
    game, verify = build(*arguments, **options)
    return Subject(game, wrong=asserted(verify), convex=convex)


def random_economy(kind, number):
    economy = generate.draw(number * len(generate.KINDS) + generate.KINDS.index(kind))
    declared = generate.Declared(economy, number, mixed=False)

    def faults(gains, answer, sizes):
        found = economy_judge.faults(economy, declared.read(answer))
        return [fault for fault in found if ("can gain" in fault) == gains]

    truth = SOLVABLE if economy.convex else UNKNOWN
    return Subject(declared.game, truth, partial(faults, False), partial(faults, True), economy.convex)


def with_best_profit(game, best):
    """A game whose one leader earns `best` at most."""

    def excess(answer, sizes):
        return (answer.profit("leader") - best) / money_size(answer, "leader", sizes)

    def wrong(answer, sizes):
        found = better_replies(answer, sizes)
        if excess(answer, sizes) > WRONG:
            found.append(f"the leader earns {answer.profit('leader'):.9g}, above the optimum of {best:.9g}")
        return found

    def beaten(answer, sizes):
        if excess(answer, sizes) < -WRONG:
            return [f"the leader earns {answer.profit('leader'):.9g}, and could earn {best:.9g}"]
        return []

    return Subject(game, wrong=wrong, beaten=beaten, leader="leader")


def published_bilevel(build):
    found = build()
    return with_best_profit(found.game, found.profit)


def two_leaders():
    def verify(answer):
        assert [answer.value(f"{name}.output") for name in "abcd"] == approx([4, 4, 4 / 3, 4 / 3], rel=WRONG)

    return Subject(problems.two_leaders(), wrong=asserted(verify))


def bilevel(number):
    """The generator's own far limits are left out: to add them is a rewrite."""
    problem = random_bilevel.draw(number)
    problem.b[problem.b >= 1e9] = np.inf
    game, _ = random_bilevel.declare(problem, number, decades=0)
    cost = random_bilevel.enumerate_optimum(problem)
    if np.isfinite(cost):
        subject = with_best_profit(game, -cost)
    else:
        subject = Subject(game, INFEASIBLE if cost > 0 else UNBOUNDED)
    # A follower that is unbounded at some of the leader's choices has a reply there once it has limits.
    limited = random_bilevel.enumerate_optimum(replace(problem, b=np.minimum(problem.b, 1e5)))
    return replace(subject, takes_far_limits=limited == approx(cost))


def leader_market(family, number):
    """No optimum is known, so the leader's profit is compared only with that in the original game."""
    return Subject(leader_markets.declare(family(50, number)), wrong=better_replies, leader="leader")


def is_foreseen_rightly(answer, reply):
    """Whether the answer holds an equilibrium of the followers besides `reply`, and the leader foresees that one."""
    followers = ("firm0", "firm1", "mine")
    outputs = {f"{name}.output": answer.value(f"{name}.output") for name in followers}
    multiplier = answer.multiplier("cap")
    slope = (60 - reply.price("goods")) / reply.value("goods.total")
    due = {
        "profit_of_firm0": answer.profit("firm0"),
        "all_profits": sum(map(answer.profit, followers)),
        "consumer_surplus_of_goods": (60 - answer.price("goods")) ** 2 / (2 * slope),
        "multiplier_of_cap": multiplier,
    }
    foreseen = {name: answer.value(f"leader.{name}") for name in due}
    certificate = reply.check(outputs, prices={"fuel": answer.price("fuel")}, multipliers={"cap": multiplier})
    return certificate.ok and foreseen == approx(due, rel=WRONG, abs=WRONG)


def foreseeing_leader(number):
    def wrong(answer, sizes):
        followers, objective = random_bilevel.mixed_market(number, answer.value("leader.x"))
        reply = followers.solve()
        earned = objective(reply)
        claimed = answer.profit("leader")
        found = better_replies(answer, sizes)
        is_off = abs(earned - claimed) > WRONG * money_size(answer, "leader", sizes)
        # The followers may have several equilibria, and the leader may count on the best.
        if is_off and (earned > claimed or not is_foreseen_rightly(answer, reply)):
            found.append(f"the leader's choice earns {earned:.9g}, not {claimed:.9g}")
        return found

    return Subject(random_bilevel.mixed_market(number)[0], wrong=wrong, leader="leader")


def enumerated(game, expected, read):
    """An integer game, with the integer decisions of all its equilibria, and a function that reads them."""

    def wrong(answer, sizes):
        if read(answer) not in expected:
            return [f"no equilibrium has the decisions {read(answer)}"]
        return better_replies(answer, sizes)

    return Subject(game, SOLVABLE if expected else NONE, wrong)


def enumerated_draw(draw, number):
    return enumerated(*draw(number))


def clearing_market(number):
    market = random_integer.clearing_market(number)
    subject = enumerated(market.game, market.expected, market.read)

    def wrong(answer, sizes):
        found = subject.wrong(answer, sizes)
        if market.dual(answer.price("power")) != approx(market.best, rel=WRONG):
            found.append(f"the price {answer.price('power'):.9g} does not support the dispatch")
        return found

    return replace(subject, wrong=wrong)


def whole_units(intercept, costs, most, expected):
    game = integer_games.whole_unit_cournot(intercept, costs, most)
    return enumerated(game, expected, lambda answer: (answer.value("firm0.q"), answer.value("firm1.q")))


def knapsacks(data, expected):
    game = integer_games.knapsacks(*data)
    return enumerated(game, expected, lambda answer: (*answer.value("A.x"), *answer.value("B.x")))


def scarf_at_a_high_demand():
    def verify(answer):
        assert (answer.price("power"), -answer.accounts()["cost"].sum()) == approx((7, 924), rel=WRONG)

    return Subject(integer_games.plant_market(integer_games.SCARF, 145), wrong=asserted(verify))


def two_plants(capacity, demand, cost, domain=pyo.Reals):
    """Price takers meet a fixed demand. The second may also buy, without limit if there is no `capacity`."""
    game = Game()
    market = game.market("power")
    market.buy(game.player("load"), demand)
    for name, lower, slope in ("first", 0, 1), ("second", None, 2):
        plant = game.player(name)
        plant.output = pyo.Var(bounds=(lower, None), domain=domain)
        if capacity:
            plant.capacity = pyo.Constraint(expr=plant.output <= capacity)
        plant.minimize(slope * cost(plant.output))
        market.sell(plant, plant.output)
    return game


def conflicting_rows():
    found = known_games.river_basin()
    first = records.game(found.game).players[0]
    first.least = pyo.Constraint(expr=first.x >= 31)  # the upper station allows 100 / 3.25, which is less
    return Subject(found.game, INFEASIBLE, convex=True)


def endless_ray(domain):
    """The cost falls without end along x = y, where its square is flat."""
    game = Game()
    player = game.player("player")
    player.x = pyo.Var(bounds=(0, None), domain=domain)
    player.y = pyo.Var()
    player.near = pyo.Constraint(expr=player.y - player.x <= 3)
    player.minimize((player.x - player.y) ** 2 - player.x)
    return without_limit(game, convex=domain is pyo.Reals)


def without_limit(game, truth=UNBOUNDED, convex=False):
    return Subject(game, truth, convex=convex, takes_far_limits=False)


ECONOMIES = ("SCARF_EXCHANGE", "SCARF_UNSTABLE", "SCARF_PRODUCTION", "KEHOE", "MATHIESEN")
TABLES = {
    "known": {build.__name__: partial(known, build) for build in (*known_games.KNOWN, *WEIGHTED)},
    "nonlinear": {
        "risky_hydro": partial(nonlinear, markets.risky_hydro),
        "world_trade": partial(nonlinear, markets.world_trade, [1.4, 1.05], [2, 10]),
        "planned_trade": partial(nonlinear, markets.world_trade, [1.1], [2, 10], planned=True),
        "gas_market": partial(nonlinear, markets.gas_market),
        "reactive_power": partial(nonlinear, markets.reactive_power),
        "oligopoly": partial(nonlinear, markets.oligopoly),
        "oligopoly_by_hand": partial(nonlinear, markets.oligopoly, by_hand=True),
        "traffic": partial(nonlinear, markets.traffic),
        "spatial_prices": partial(nonlinear, markets.spatial_prices),
        "logit_sellers": partial(nonlinear, markets.logit_sellers, 2, 1, convex=False),
        "growth": partial(nonlinear, markets.growth, convex=False),
        "kojima_shindo": partial(nonlinear, markets.kojima_shindo, convex=False),
        "billups": partial(nonlinear, markets.billups, convex=False),
    },
    "economy": {
        f"{name.lower()}_{style}": partial(
            nonlinear, economies.general_equilibrium, getattr(economies, name), style, convex=style != "pairs"
        )
        for name in ECONOMIES
        for style in ("demand", "utility", "pairs")
    }
    | {f"tax_{style}": partial(nonlinear, economies.shoven_whalley, style) for style in ("functions", "costs")},
    "leader": {
        build.__name__: partial(published_bilevel, build)
        for build in (*problems.QUADRATIC, problems.five_firms, problems.bard_two_by_two)
    }
    | {"two_leaders": two_leaders},
    "integer": {
        "cournot": partial(whole_units, 9, [lambda q: q**2 + q, lambda q: q**2 + 3 * q], 4, [(2, 1)]),
        "ties": partial(whole_units, 10, [lambda q: 4 * q, lambda q: 5 * q], None, [(2, 1), (2, 2), (3, 1)]),
        "knapsacks": partial(
            knapsacks,
            ([(1, 2), (3, 5)], [(-2, -3), (-5, -4)], [(3, 4), (2, 5)], [5, 5]),
            [(0, 1, 1, 0), (1, 0, 0, 1)],
        ),
        "scarf": scarf_at_a_high_demand,
    },
    "unsolvable": {
        "short_supply": lambda: Subject(two_plants(40, 81, lambda q: q), INFEASIBLE, convex=True),
        "short_supply_nonlinear": lambda: Subject(
            two_plants(40, 81, lambda q: pyo.exp(q / 40)), INFEASIBLE, convex=True
        ),
        "conflicting_rows": conflicting_rows,
        "fractional_demand": lambda: Subject(two_plants(5, 6.5, lambda q: q, pyo.Integers), INFEASIBLE),
        "unheeded_constraint": lambda: Subject(problems.unheeded_constraint(), INFEASIBLE),
        "arbitrage": lambda: without_limit(two_plants(None, 10, lambda q: q), convex=True),
        "endless_ray": partial(endless_ray, pyo.Reals),
        "endless_integer_ray": partial(endless_ray, pyo.Integers),
        "pivotal_seller": lambda: without_limit(problems.strategic_offer(((40, 50), (40, 100))).game),
        "cycling_knapsacks": partial(knapsacks, ([(3, 2), (1, 2)], [(-3, -2), (3, 2)], [(1, 1), (1, 1)], [1, 1]), []),
        "scarf": lambda: Subject(integer_games.plant_market(integer_games.SCARF, 22), NONE),
        "pursuit": lambda: Subject(markets.pursuit(), NONE),
        "leapfrog": lambda: without_limit(markets.leapfrog(), NONE),
    },
}
FAMILIES = {
    "random": {kind: partial(random_economy, kind) for kind in generate.KINDS},
    "bilevel": {"bilevel": bilevel},
    "leader_market": {
        "bidding": partial(leader_market, leader_markets.bidding),
        "regulation": partial(leader_market, leader_markets.regulation),
        "foreseeing": foreseeing_leader,
    },
    "random_integer": {
        "alone": partial(enumerated_draw, random_integer.integers_alone),
        "entry": partial(enumerated_draw, random_integer.entry_beside_a_continuous_firm),
        "permits": partial(enumerated_draw, random_integer.entry_with_permits),
        "clearing": clearing_market,
    },
}
KINDS = (*TABLES, *FAMILIES)


def choose(kind, random):
    """The name of a game of this kind: `kind/game` from a table, or `kind/family/number`."""
    if kind in TABLES:
        return f"{kind}/{random.choice(list(TABLES[kind]))}"
    return f"{kind}/{random.choice(list(FAMILIES[kind]))}/{random.integers(DRAWS)}"


def builder(name):
    """The function that declares the `Subject` of this name."""
    match name.split("/"):
        case [kind, game] if game in TABLES.get(kind, ()):
            return TABLES[kind][game]
        case [kind, family, number] if family in FAMILIES.get(kind, ()) and number.isdigit():
            return partial(FAMILIES[kind][family], int(number))
    names = [f"{kind}/{game}" for kind in TABLES for game in TABLES[kind]]
    names += [f"{kind}/{family}/NUMBER" for kind in FAMILIES for family in FAMILIES[kind]]
    raise ValueError(f"There is no game '{name}'. Choose from: {', '.join(names)}.")
