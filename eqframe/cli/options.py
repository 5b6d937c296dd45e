"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eqframe.solvers.table import SOLVERS, in_words

# The panels of the help.
CASE = "The case"
SOLVING = "Solving"
OUTPUT = "Output"

# Spelt out, since the table of methods would make the help import NumPy. A test compares the two.
METHOD_HELP = (
    "auto, decomposition, qp, gap, conic, newton, milp, mpec or hierarchical. With a leader: single_level or "
    "local_search. With integers: prices, potential or cuts. 'eqframe check' says which apply."
)

PluginName = Annotated[str, Argument(metavar="PLUGIN", help="A plugin's folder, or an installed plugin's name.")]
Scenario = Annotated[
    list[str] | None, Option(metavar="NAME", help="A named set of changes. May be repeated.", rich_help_panel=CASE)
]
Config = Annotated[
    Path | None, Option(metavar="FILE", help="A YAML file of what differs from the default.", rich_help_panel=CASE)
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change one key. May be repeated.", rich_help_panel=CASE),
]
Method = Annotated[str, Option(metavar="M", help=METHOD_HELP, rich_help_panel=SOLVING)]
Solver = Annotated[str | None, Option(metavar="S", help=f"{in_words(SOLVERS)}.", rich_help_panel=SOLVING)]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each solve.", rich_help_panel=SOLVING)]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Local cores to use. The default is all.", rich_help_panel=SOLVING)
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=SOLVING)]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="The result's folder. The default is under results/.", rich_help_panel=OUTPUT),
]
NoReport = Annotated[bool, Option("--no-report", help="Skip the HTML page and the figures.", rich_help_panel=OUTPUT)]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.", rich_help_panel=OUTPUT)]
Verbose = Annotated[
    bool, Option("--verbose", help="Print the other tables, the routine notes and each check.", rich_help_panel=OUTPUT)
]
