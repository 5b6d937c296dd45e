"""A basis that is read off a vertex is the one that HiGHS itself reports."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
from scipy import sparse

from eqframe.solvers import highs, simplex
from eqframe.solvers.program import Program


def _both_bases(program, seconds):
    solver = highs.load(program)
    ours = simplex.Basis(solver, program, highs.run(solver, seconds).x).for_highs()
    return [list(map(int, each.col_status + each.row_status)) for each in (ours, solver.getBasis())]


@pytest.mark.parametrize("row_count", [0, 1, 12])
def test_the_statuses_are_those_of_highs(row_count):
    random = np.random.default_rng(row_count)
    A = sparse.csr_array(random.normal(size=(row_count, 20)))
    row_lower = np.where(np.arange(row_count) % 2, -np.inf, -1.0)
    program = Program(random.normal(size=20), A, row_lower, np.ones(row_count), -np.ones(20), np.full(20, 2.0))
    ours, theirs = simplex.run_apart(partial(_both_bases, program), 10.0)
    assert ours == theirs


def _resolved_after_a_missed_row(program, seconds):
    verdicts = iter([True, False])
    with patch.object(simplex, "_misses_a_row", lambda *_: next(verdicts)):
        return simplex._resolve(program, None, False, (), seconds)[0].x


def test_an_inexact_solution_is_solved_again_from_its_own_basis():
    A = sparse.csr_array([[1.0, 1.0]])
    program = Program(np.array([-2.0, -1.0]), A, np.zeros(1), np.full(1, 3.0), np.zeros(2), np.full(2, 2.0))
    assert simplex.run_apart(partial(_resolved_after_a_missed_row, program), 10.0) == pytest.approx([2, 1])
