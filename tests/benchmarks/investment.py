"""Time a project, investment and the regulator in the ammonia case, each in a new process, and print rows of a table.

python tests/benchmarks/investment.py [--pypsa PYTHON]
"""

import argparse
import json
import math
import subprocess
import time
from importlib.util import find_spec
from statistics import median_low

from run import HERE, WEATHER, command, process, row

# From a separate single-bus model with the exact cone. The tests hold its 12-week rows.
YEAR = {
    "green_t": 73095.6,
    "gray_t": 657860.6,
    "ammonia_price": 2498.38,
    "carbon_price": 456.4,
    "levelised_cost": 3676.3,
}
YEAR_BUILT = {"wind_mw": 174.69, "solar_mw": 202.51, "electrolyser_mw": 134.25, "synthesis_t_per_h": 11.63}
YEAR_BUILT |= {"battery_mwh": 127.41, "tank_nm3": 135600}


def scenario(name, *arguments):
    return process("-m", "eqframe", "run", "ammonia_carbon", "--no-report", "--json", "--scenario", name, *arguments)


def require(answer, expected, tolerance):
    """A fast answer counts only if it is right."""
    for key, value in expected.items():
        if not math.isclose(found := answer["summary"][key], value, rel_tol=tolerance):
            raise SystemExit(f"{key} is {found}, not {value}")


def beside_the_main_job(work, name):
    seconds, base = scenario(name)[0], command()[0]
    row(work, f"{seconds:.1f} s", f"main job {base:.1f} s", f"{seconds / base:.1f}x")


def project():
    """The median of three runs of each, taken in turns."""
    if not find_spec("cvxpy"):
        seconds, memory, _ = scenario("project")
        row("A project, 52 weeks", f"{seconds:.1f} s, {memory:.2f} GiB", "cvxpy is not installed", "")
        return
    runs = [(scenario("project"), process(HERE / "cvxpy_baseline.py", WEATHER)) for _ in range(3)]
    for (*_, answer), (*_, by_hand) in runs:
        require(answer, {"levelised_cost": by_hand["levelised_cost"]}, 1e-5)
    seconds, memory = median_low(ours[:2] for ours, _ in runs)
    base = median_low(by_hand[0] for _, by_hand in runs)
    row("A project, 52 weeks", f"{seconds:.1f} s, {memory:.2f} GiB", f"cvxpy {base:.1f} s", f"{seconds / base:.2f}x")


def whole_year(pypsa):
    seconds, memory, answer = scenario("invest", "--set", "profiles.weeks=all")
    require(answer, YEAR, 2e-3)
    require(answer, YEAR_BUILT, 1e-2)
    work = "Investment, 52 weeks"
    ours = f"{seconds:.0f} s, {memory:.2f} GiB"
    if not pypsa:
        row(work, ours, "PyPSA left out", "")
        return
    started = time.perf_counter()
    printed = subprocess.run([pypsa, HERE / "pypsa_baseline.py", WEATHER], capture_output=True, check=True).stdout
    base = time.perf_counter() - started
    if not json.loads(printed.splitlines()[-1])["solved"]:
        raise SystemExit("PyPSA did not solve its problem")
    row(work, ours, f"PyPSA {base:.0f} s", f"{base / seconds:.1f}x faster")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pypsa", metavar="PYTHON", help="an interpreter with pypsa and highspy")
    options = parser.parse_args()
    project()
    beside_the_main_job("Investment, 12 weeks", "invest")
    beside_the_main_job("Regulator", "regulator")
    require(scenario("year")[2], {"levelised_cost": 4130.7}, 2e-3)
    whole_year(options.pypsa)
