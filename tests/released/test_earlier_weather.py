"""A saved case with the year that earlier releases shipped keeps its weeks.

That year is not in the repository, so a made-up year stands in for it, under its name and in place of its digest.
"""

from hashlib import sha256
from unittest.mock import Mock

import pandas as pd
import pytest

from ammonia_carbon.inputs import load_weather
from ammonia_carbon.inputs.shipped import EARLIER
from eqframe import Lab, load_case, study
from tests.ammonia_carbon.inputs.samples import SOLAR, clean, text_file

SAVED_WEEKS = [3, 5, 13, 16, 18, 23, 28, 34, 37, 43, 47, 51]


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    hours = pd.date_range("2019-01-01", periods=8760, freq="h")
    rows = [f"{hour},{0.2 + hour.month / 100},{SOLAR[hour.hour]}" for hour in hours]
    file = tmp_path / EARLIER.name
    file.write_bytes("\n".join(["time,wind,solar", *rows]).encode())
    monkeypatch.setitem(vars(EARLIER), "digest", sha256(file.read_bytes()).hexdigest())
    return file


def saved_case(file):
    """The `profiles` that release e0ccbbc saved for its default case."""
    profiles = {"file": file, "weeks": "auto", "shipped_weeks": SAVED_WEEKS}
    return load_case("ammonia_carbon", changes={"profiles": profiles})


def test_a_saved_case_keeps_its_weeks_and_its_credit(earlier):
    weather = load_weather(saved_case(earlier).settings.profiles)
    assert list(weather.wind.index) == SAVED_WEEKS
    assert weather.assumptions == (EARLIER.credit,)


def test_the_default_weeks_are_not_taken_of_it(earlier):
    case = load_case("ammonia_carbon", changes={"profiles.file": earlier})
    assert len(load_weather(case.settings.profiles).wind) == 52


def test_it_is_matched_to_a_users_file_of_another_year(earlier):
    case = saved_case(earlier).changed({"profiles.wind.file": text_file(clean())})
    notices = " ".join(load_weather(case.settings.profiles).notices)
    assert "matched by the time of year" in notices and EARLIER.site in notices


def test_a_saved_policy_study_keeps_the_weeks_that_it_sized_the_plant_in(earlier, monkeypatch):
    monkeypatch.setattr(Lab, "points", points := Mock(side_effect=KeyboardInterrupt))
    case = saved_case(earlier)
    with pytest.raises(KeyboardInterrupt):
        study(case, "policy")
    first = case.changed(next(iter(points.call_args.args[0])))
    assert list(load_weather(first.settings.profiles).wind.index) == [2, 6, 10, 15, 19, 24, 28, 32, 37, 41, 45, 50]
