"""The rest of the package reaches solvers only through their table."""

import ast
from pathlib import Path

from eqframe.solvers.table import SOLVERS

SOURCE = Path(__file__).parents[2] / "eqframe"


def solvers_imported(source):
    """The imports of a solver's library, of its adapter, or of a file such as `scip_model` that belongs to that."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{each.name}" for each in node.names]
    adapters = tuple(f"eqframe.solvers.{name}" for name in SOLVERS)
    libraries = {adapter.package for adapter in SOLVERS.values()}
    return [name for name in names if name.startswith(adapters) or name.split(".")[0] in libraries]


def test_no_other_package_imports_a_solver():
    files = [file for file in SOURCE.rglob("*.py") if file.parent != SOURCE / "solvers"]
    assert [(file.name, name) for file in files for name in solvers_imported(file.read_bytes())] == []


def test_each_way_of_importing_one_is_seen():
    lines = [
        "import highspy",
        "from pyscipopt.scip import Term",
        "from eqframe.solvers import Solver, piqp",
        "from eqframe.solvers.scip_model import Draft",
    ]
    assert [len(solvers_imported(line)) for line in lines] == [1, 1, 1, 1]
