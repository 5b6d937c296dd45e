"""Every exchange's file gives each hour of the weather its own price, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest

from ammonia_carbon.inputs import PriceFile, load_weather
from eqframe import InputError, load_case
from tests.ammonia_carbon.inputs import downloads, markets
from tests.ammonia_carbon.inputs.markets import AMERICA, EUROPE, KEY, days, plain, price_at, read, site
from tests.ammonia_carbon.inputs.samples import load, text_file, with_cell

JUNE = "2023-06-01"
# For each layout: the days to try, the currency, and the keys that it needs.
LAYOUTS = {
    "entsoe_old": (EUROPE, "EUR", {}),
    "entsoe_new": (EUROPE, "EUR", {}),
    "smard": (EUROPE, "EUR", {"column": "Deutschland/Luxemburg"}),
    "nord_pool": (EUROPE, "EUR", {"column": "SE3"}),
    "nord_pool_old": (EUROPE, "EUR", {"column": "Oslo"}),
    "epex": (EUROPE, "EUR", {}),
    "numbered_hours": (EUROPE, "EUR", {"timezone": "Europe/Rome"}),
    "ember": (EUROPE[1:], "EUR", {"column": "FIN"}),
    "ercot": (AMERICA, "USD", {"column": "HB_WEST"}),
    "ercot_real_time": (AMERICA[1:], "USD", {"column": "hb_west"}),
    "pjm": (AMERICA[1:], "USD", {"column": "WESTERN HUB"}),
    "caiso": (AMERICA[1:], "USD", {}),
    "nyiso": (AMERICA, "USD", {"column": "N.Y.C."}),
    "aemo": ([JUNE], "AUD", {}),
    "chinese_points": ([JUNE], "CNY", {"column": "日前"}),
    "chinese_matrix": ([JUNE], "CNY", {}),
    "chinese_days_in_columns": ([JUNE], "CNY", {}),
}


def assert_prices(prices, expected):
    np.testing.assert_allclose(prices.by_week.to_numpy().ravel(), expected, atol=1e-6)
    return " ".join(prices.warnings)


def refusal(file, weather=None, currency="EUR", **keys):
    with pytest.raises(InputError) as error:
        read(file, weather or site(JUNE)[0], currency, **keys)
    return str(error.value)


@pytest.mark.parametrize(("layout", "first"), [(name, day) for name, each in LAYOUTS.items() for day in each[0]])
def test_each_exchange(layout, first):
    _, currency, keys = LAYOUTS[layout]
    weather, times = site(first)
    prices = read(getattr(markets, layout)(first), weather, currency, **keys)
    assert not assert_prices(prices, price_at(times))
    assert "interpolated" not in " ".join(prices.notices)


@pytest.mark.parametrize(
    ("layout", "zone"), [("entsoe_old", "UTC+01:00"), ("ember", "UTC+02:00"), ("pjm", "UTC-05:00")]
)
def test_weather_without_a_zone_is_on_the_markets_standard_time(layout, zone):
    (*_, first), currency, keys = LAYOUTS[layout]
    weather, times = site(first, zone, stated=False)
    assert not assert_prices(read(getattr(markets, layout)(first), weather, currency, **keys), price_at(times))


@pytest.mark.parametrize(
    ("first", "zone", "standard"),
    [
        (EUROPE[0], "Europe/London", "UTC"),
        (EUROPE[1], "Europe/Berlin", "UTC+01:00"),
        (AMERICA[0], "America/Denver", "UTC-07:00"),
    ],
)
def test_clock_changes_are_followed_without_a_zone(first, zone, standard):
    weather, times = site(first, standard, stated=False)
    assert not assert_prices(read(plain(first, zone, "time,EUR/MWh"), weather), price_at(times))


@pytest.mark.parametrize("first", EUROPE)
@pytest.mark.parametrize("fixed", [0, 1], ids=["date last", "date first"])
def test_a_matrix_with_its_columns_in_reverse_order(first, fixed):
    weather, times = site(first)
    title, *lines = markets.epex(first)
    rows = [line.split(",") for line in lines]
    backwards = [",".join(cells[:fixed] + cells[fixed:][::-1]) for cells in rows]
    assert not assert_prices(read([title, *backwards], weather), price_at(times))


def test_an_exchanges_file_that_was_tidied_to_24_hours_a_day():
    weather, times = site(EUROPE[0])
    assert_prices(read(plain(EUROPE[0], "UTC+01:00", "Time (CET),EUR/MWh"), weather), price_at(times))


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_clocks_utc_is_taken(order):
    weather, times = site(JUNE)
    rows = [("HourUTC", "HourDK"), *((f"{t:%F %H:%M}", f"{t + pd.Timedelta(hours=2):%F %H:%M}") for t in times)]
    lines = [",".join([*row[::order], str(p)]) for row, p in zip(rows, ["EUR/MWh", *price_at(times)], strict=True)]
    assert not assert_prices(read(lines, weather), price_at(times))


def test_a_clock_that_is_not_known_gets_a_warning():
    weather, times = site(JUNE)
    assert f"set {KEY}.timezone" in assert_prices(read(plain(JUNE, header="time,EUR/MWh"), weather), price_at(times))
    assert "set profiles.timezone" in assert_prices(read(plain(JUNE), site(JUNE, stated=False)[0]), price_at(times))


def test_weather_that_is_not_on_a_local_clock_gets_a_warning():
    stamps = pd.date_range("2023-06-02", periods=168, freq="h")
    weather = load(["time,wind,solar", *(f"{time},0.5,{float(15 <= time.hour < 21)}" for time in stamps)])
    assert "highest at about 18:00" in read(markets.pjm(JUNE), weather, "USD", column="51288").warnings[0]


@pytest.fixture(scope="module")
def shipped():
    return load_weather(load_case("ammonia_carbon").settings.profiles)


def shipped_hours(weather, year):
    hours = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h", tz="UTC")
    hours = hours[(hours.month != 2) | (hours.day != 29)]
    return hours[[168 * (week - 1) + hour for week in weather.wind.index for hour in range(168)]]


def test_the_last_whole_year_is_matched_by_the_time_of_year_without_its_leap_day(shipped):
    prices = read(plain("2023-12-20", header="time,EUR/MWh", count=390), shipped)
    assert prices.by_week.index.equals(shipped.wind.index) and prices.by_week.columns.equals(shipped.wind.columns)
    assert "are of 2024 and the weather is of 2012" in assert_prices(prices, price_at(shipped_hours(shipped, 2024)))


def test_the_weathers_leap_day_takes_the_prices_of_the_day_before():
    weather, times = site("2024-02-25")
    a_year_before = [time.replace(year=2023, day=28 if time.day == 29 else time.day) for time in times]
    assert "time of year" in assert_prices(read(plain("2023-02-25"), weather), price_at(a_year_before))
    without = [line for line in plain("2024-02-25") if "02-29" not in line]
    assert_prices(read(without, weather), price_at([time.replace(day=min(time.day, 28)) for time in times]))


def test_hours_that_a_time_zone_puts_before_the_file_come_from_the_next_day():
    weather, times = site("2023-05-31")
    expected = price_at([*times[24:30], *times[6:]])
    assert not assert_prices(read(plain(JUNE, "UTC-06:00", "time (UTC-6),EUR/MWh"), weather), expected)


@pytest.mark.parametrize(
    ("header", "spell", "each"),
    [([], str, 1), (["Preis"], lambda price: str(price).replace(".", ","), 1), (["price"], str, 4)],
    ids=["no header", "decimal commas", "quarter hours"],
)
def test_a_list_of_a_years_prices(shipped, header, spell, each):
    year = price_at(pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC")).repeat(each)
    prices = read([*header, *map(spell, year)], shipped)
    assert f"set {KEY}.unit" in assert_prices(prices, price_at(shipped_hours(shipped, 2023)))


def test_without_dates_prices_are_matched_by_row():
    weather = load(["wind,solar", *["0.5,0"] * 336], weeks=[2])
    assert not assert_prices(read(["EUR/MWh", *map(str, range(336))], weather), np.arange(168, 336))
    assert "holds 300 hours" in refusal(["EUR/MWh", *map(str, range(300))], weather)


def test_a_column_of_the_weather_file_is_matched_row_for_row():
    *preamble, header = downloads.nasa_csv()[:-168]
    rows = (f"{line},{n - 20}" for n, line in enumerate(downloads.nasa_csv()[-168:]))
    file = text_file([*preamble, f"{header},Strompreis (€/MWh)", *rows])
    assert not assert_prices(read(file, load(file)), np.arange(168) - 20)
    assert "named as a price" in refusal(text_file(downloads.nasa_csv()))


@pytest.mark.parametrize(
    ("header", "spell", "currency", "keys"),
    [
        ("Preis (ct/kWh)", lambda price: price / 10, "EUR", {"unit": "ct/kWh"}),
        ("price_eur_per_kwh", lambda price: price / 1000, "EUR", {}),
        ("Spotpris (øre/kWh)", lambda price: price / 10, "NOK", {}),
        ("Rate (p/kWh)", lambda price: price / 10, "GBP", {}),
        ("电价（厘/千瓦时）", str, "CNY", {}),
        ("price", lambda price: price / 1000, "USD", {"unit": "$/kWh"}),
        ("price (ct)", lambda price: price / 10, "USD", {"unit": "per kWh"}),
        ("LMP per MWh", lambda price: f"${price:.2f}" if price >= 0 else f"(${-price:.2f})", "USD", {}),
        ("price/MWh", lambda price: f"{price} €", "EUR", {}),
    ],
)
def test_units(header, spell, currency, keys):
    weather, times = site(JUNE)
    lines = plain(JUNE, header=f"time (UTC),{header}", spell=spell)
    assert not assert_prices(read(lines, weather, currency, **keys), price_at(times))


def test_another_currency_needs_a_factor_and_the_adder_comes_after_it():
    weather, times = site(JUNE)
    assert f"is in EUR, and the case is in USD. Set {KEY}.factor" in refusal(plain(JUNE), currency="USD")
    assert not assert_prices(read(plain(JUNE), weather, "USD", factor=1.1, adder=7), 1.1 * price_at(times) + 7)


@pytest.mark.parametrize(
    ("file", "stated"),
    [
        (lambda: markets.pjm(JUNE)[::2], "USD"),
        (lambda: markets.aemo(JUNE), "AUD"),
        (lambda: markets.epex(JUNE), "EUR"),
        (lambda: plain(JUNE, header="time,SpotPriceDKK"), "DKK"),
        (lambda: plain(JUNE, header="time,price", spell="£{}".format), "GBP"),
        (lambda: plain(JUNE, header="time,Price [Currency/MWh],Currency", spell="{},PLN".format), "PLN"),
    ],
)
def test_a_currency_is_found_wherever_it_is_stated(file, stated):
    assert f"is in {stated}, and the case is in CNY" in refusal(file(), currency="CNY")


def test_a_unit_that_is_doubtful_is_never_taken_in_silence():
    weather, _ = site(JUNE)
    assert f"Set {KEY}.unit" in refusal(plain(JUNE, header="time (UTC),price", spell=lambda price: price / 1000))
    assert "states no currency" in read(plain(JUNE, header="time (UTC),ct/kWh"), weather).warnings[0]
    assert "states another unit" in read(plain(JUNE), weather, unit="ct/kWh").warnings[0]
    assert "in EUR already" in read(plain(JUNE), weather, factor=7.8).warnings[0]
    with pytest.raises(ValueError, match="no unit of a price"):
        PriceFile(file=text_file(["1"]), unit="EUR")


def test_several_zones_are_listed():
    message = refusal(markets.ercot(JUNE), currency="USD")
    assert f"3 series of prices: 'HB_NORTH', 'HB_WEST', 'LZ_WEST'. Set {KEY}.column" in message
    assert "no column, zone or node 'SE5'" in refusal(markets.nord_pool(JUNE), column="SE5")


def test_gaps():
    weather, times = site(JUNE)
    lines = plain(JUNE)
    expected = price_at(times).copy()
    expected[6] = (expected[5] + expected[7]) / 2
    # The gap of the first day is outside the modelled week.
    short = with_cell(lines, 32, 1, "n/e")
    assert not assert_prices(read(short[:3] + short[20:], weather), expected)

    long = lines[:73] + lines[83:]
    assert f"10 hours from 4 June 2023 at about 00:00. Add them, or set {KEY}.fill_gaps" in refusal(long)
    expected = price_at(times).copy()
    expected[48:58] = (expected[24:34] + expected[72:82]) / 2
    assert "10 of the modelled hours" in assert_prices(read(long, weather, fill_gaps=True), expected)
    assert "or use another year" in refusal(lines[:30] + lines[220:], fill_gaps=True)


def test_faults_name_their_place(shipped):
    assert "runs from 1 June 2023 to 10 June 2023" in refusal(plain(JUNE), shipped)
    assert "row 40, column 'Price (EUR/MWh)': 'closed' is not a number" in refusal(
        with_cell(plain(JUNE), 40, 1, "closed")
    )
    daily = ["date,EUR/MWh", *(f"{time:%Y-%m-%d},{price}" for time, price in days(JUNE, "UTC")[::24])]
    assert "1,440 minutes apart" in refusal(daily)


def test_a_path_alone_is_a_price_file(tmp_path):
    (tmp_path / "prices.csv").write_text("1")
    assert PriceFile.model_validate(str(tmp_path / "prices.csv")).file.name == "prices.csv"
