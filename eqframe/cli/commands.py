"""The commands. Each imports what it needs when it runs, so that help is instant."""

from pathlib import Path
from typing import Annotated

import typer

from eqframe.cli import options as o
from eqframe.cli.console import session
from eqframe.cli.process import quick_imports

app = typer.Typer(
    help="Certified market equilibria. Exit status: 0 done, 2 bad input, 3 no certified equilibrium.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"eqframe {version('eqframe')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    plugin: o.PluginName,
    scenario: o.Scenario = None,
    config: o.Config = None,
    settings: o.Settings = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    time_limit: o.TimeLimit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Solve a case, certify it, and write its tables and report."""
    with session(json) as screen:
        with quick_imports():
            from eqframe.cli import work
        job = work.Job(work.read_case(plugin, scenario, config, settings), out, not no_report, screen, verbose)
        with work.solving(method, solver, time_limit, jobs, scheduler) as options:
            job.run(options)


@app.command()
def study(
    plugin: o.PluginName,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="The studies. The default is all.")
    ] = None,
    scenario: o.Scenario = None,
    config: o.Config = None,
    settings: o.Settings = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    time_limit: o.TimeLimit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Run a plugin's studies on a case."""
    with session(json) as screen:
        with quick_imports():
            from eqframe.cli import work
        job = work.Job(work.read_case(plugin, scenario, config, settings), out, not no_report, screen, verbose)
        with work.solving(method, solver, time_limit, jobs, scheduler) as options:
            job.study(names or [], options)


@app.command()
def sweep(
    plugin: o.PluginName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A list (1,2,5), a range that includes its end (start:stop:step) or files (*.csv). May be repeated.",
        ),
    ],
    scenario: o.Scenario = None,
    config: o.Config = None,
    settings: o.Settings = None,
    method: o.Method = "auto",
    solver: o.Solver = None,
    time_limit: o.TimeLimit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    no_report: o.NoReport = False,
    json: o.Json = False,
    verbose: o.Verbose = False,
) -> None:
    """Solve a case at every combination of some keys' values. An interrupted sweep resumes."""
    with session(json) as screen:
        with quick_imports():
            from eqframe.cli import work
        job = work.Job(work.read_case(plugin, scenario, config, settings), out, not no_report, screen, verbose)
        with work.solving(method, solver, time_limit, jobs, scheduler) as options:
            job.sweep(vary, options)


@app.command()
def check(
    plugin: o.PluginName,
    scenario: o.Scenario = None,
    config: o.Config = None,
    settings: o.Settings = None,
    kkt: Annotated[bool, typer.Option("--kkt", help="Print a small game's KKT conditions too.")] = False,
) -> None:
    """Describe a case's game without solving it."""
    with session() as screen:
        with quick_imports():
            from eqframe.cli import work
        game = work.game_of(work.read_case(plugin, scenario, config, settings), screen)
        screen.say(str(game.check()))
        if kkt:
            screen.say(f"\n{game.kkt()}")


@app.command()
def export(
    plugin: o.PluginName,
    file: Annotated[Path, typer.Argument(help="Ends in .lp or .mps for the QP or MILP, or .nl for PATH.")],
    scenario: o.Scenario = None,
    config: o.Config = None,
    settings: o.Settings = None,
    method: Annotated[str, typer.Option(metavar="M", help="auto, qp, milp or mpec.")] = "auto",
) -> None:
    """Write a case's QP, MILP or complementarity model to a file."""
    with session() as screen:
        with quick_imports():
            from eqframe.cli import work
        work.game_of(work.read_case(plugin, scenario, config, settings), screen).export(file, method)
        screen.say(f"Wrote {file}")


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result's folder.")]) -> None:
    """Rebuild a saved result's page and figures, with no solve."""
    with session() as screen:
        from eqframe.cases.saving import save
        from eqframe.results.store import load_result

        save(load_result(folder), folder, True, screen.note)
        screen.say(f"Wrote {folder / 'report.html'}")


@app.command()
def new(folder: Annotated[Path, typer.Argument(help="A folder that does not exist yet, or is empty.")]) -> None:
    """Write a small, complete plugin to start from."""
    with session() as screen:
        from eqframe.cli.scaffold import write_plugin

        package = write_plugin(folder)
        screen.say(
            f"Wrote a plugin in {folder}. Its player is in {package / '__init__.py'}.\nNext: eqframe run {folder}"
        )


@app.command()
def plugins(
    plugin: Annotated[
        str | None, typer.Argument(help="One plugin's name or folder. The default is all installed.")
    ] = None,
) -> None:
    """List plugins, with their player types, scenarios and studies."""
    with session() as screen:
        from eqframe.cases.listing import list_plugins

        screen.say(list_plugins(plugin))


@app.command()
def schema(plugin: o.PluginName) -> None:
    """Print the JSON Schema of a plugin's case files, for editors."""
    with session() as screen:
        from eqframe.cases.discovery import find_domain
        from eqframe.cases.schema import json_schema

        screen.emit(json_schema(find_domain(plugin)))
