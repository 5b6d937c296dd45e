"""Users' files, from the command line to the result."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ammonia_carbon.inputs import Site, Sources, load_sites, load_weather
from eqframe import InputError, load_case, load_result
from eqframe.cli import app
from tests.ammonia_carbon.inputs.samples import SOLAR, WIND, clean, ninja, text_file

YEAR = ["wind,solar", *(f"{0.3 + n // 168 / 200},{SOLAR[n % 24]}" for n in range(8760))]
WEEK = clean()[:169]
LOW_LOAD = "--set players.ra.synthesis.min_load=0.1"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(**files):
    for name, lines in files.items():
        Path(f"{name}.csv").write_text("\n".join(lines))


def command(typed, status=0):
    arguments = ["run", "ammonia_carbon", "--no-report", "--out", "out", *shlex.split(typed)]
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return " ".join(done.output.split())


def weather(scenario=None, **changes):
    return load_weather(load_case("ammonia_carbon", scenario, changes={"profiles": changes}).settings.profiles)


@pytest.mark.parametrize("scenario", [None, "invest"])
@pytest.mark.parametrize("keys", [{"file": "year.csv"}, {"wind": {"file": "year.csv"}, "solar": {"file": "year.csv"}}])
def test_a_users_year_is_modelled_whole_and_not_credited_to_us(scenario, keys):
    save(year=YEAR)
    found = weather(scenario, **keys)
    assert len(found.wind) == 52 and not found.assumptions
    assert "All 52 weeks of year.csv are modelled. Capacity factors: wind 0.4275" in found.notices[-1]


def test_weeks_that_the_user_chose_outlast_a_scenario():
    save(year=YEAR)
    Path("own.yaml").write_text("profiles: {file: year.csv, weeks: [1, 3]}")
    found = load_weather(load_case("ammonia_carbon", "invest", "own.yaml").settings.profiles)
    assert re.match(r"Weeks modelled: 1, 3\..* wind 0\.3050 against 0\.4275", found.notices[-1])


def test_the_shipped_year_keeps_its_weeks_and_its_credit_and_is_named_beside_a_users_file():
    save(wind=ninja("wind"))
    assert len(weather().wind) == 12 and "Amarillo" in weather().assumptions[0] and not weather().notices
    mixed = weather(wind={"file": "wind.csv"})
    assert len(mixed.wind) == 2 and "Amarillo" in mixed.assumptions[1]
    assert "The solar series is not your site's" in " ".join(mixed.warnings)


def test_a_site_without_pv():
    save(both=WEEK, wind=[line.rpartition(",")[0] for line in WEEK])
    assert "set players.rg.solar to null" in command(f"--set profiles.file=wind.csv {LOW_LOAD}", status=2)
    command(f"--set profiles.file=wind.csv {LOW_LOAD} --set players.rg.solar=null")
    alone = load_result("out").summary["green_t"]
    command(f"--set profiles.file=both.csv {LOW_LOAD} --set players.rg.solar.capacity_mw=0")
    assert load_result("out").summary["green_t"] == pytest.approx(alone)


def test_a_site_without_wind_needs_no_wind_series():
    profiles = load_case("ammonia_carbon", changes={"profiles.solar.file": text_file(ninja("solar"))}).settings.profiles
    found = load_sites(profiles, (Site(series=("solar",)),))["chain"]
    assert found.solar.to_numpy().ravel() == pytest.approx(SOLAR) and not found.wind.any(axis=None)
    assert "Amarillo" not in " ".join(found.assumptions)


def test_each_chain_has_its_own_weather_for_the_same_weeks():
    profiles = load_case("ammonia_carbon").settings.profiles
    found = load_sites(profiles, (Site("north"), Site("south", Sources(file=text_file(clean())))))
    assert list(found["north"].wind.index) == list(found["south"].wind.index) == [1, 2]
    assert found["south"].wind.to_numpy().ravel() == pytest.approx(WIND)
    assert "site.csv ends with week 2" in " ".join(found["north"].warnings)
    with pytest.raises(InputError, match=r"markets\.south\.profiles\.fill_gaps"):
        load_sites(profiles, (Site("south", Sources(file=text_file(clean()[:9] + clean()[10:]))),))


def test_an_extra_column_of_an_edge_list_is_named_in_the_result():
    save(pipes=["start,end,note", "electrolyser,synthesis,new"])
    assert "the column 'note' was not used" in command(
        "--set profiles.weeks=[3] --set players.hp.pipelines.pipes=pipes.csv"
    )


@pytest.mark.slow
def test_the_command_offered_for_calm_typical_weeks_works():
    typical = "--set profiles.weeks=typical --set profiles.typical_weeks=1 --set players.ra.synthesis.min_load=0.8"
    offered = re.search(r"Run the same command with:((?: --set \S+)+)", command(typical, status=3))[1]
    assert "Typical weeks" in command(f"{typical}{offered} --verbose")
