"""Made-up prices in the layout of each exchange, around a change of the clocks."""

import io
import zipfile
from functools import cache

import numpy as np
import pandas as pd

from ammonia_carbon.inputs import PriceFile, hourly_prices
from eqframe import DataFile
from tests.ammonia_carbon.inputs.samples import SOLAR, WIND, load, text_file, workbook

KEY = "players.rg.utility.buy_price"
_HOURS = pd.date_range("2022-12-01", "2025-02-01", freq="h", tz="UTC")
_PRICES = pd.Series(np.random.default_rng(7).uniform(-40, 260, len(_HOURS)).round(2), _HOURS)
# The first day of ten, in which the clocks go forward or back.
EUROPE = ("2023-03-23", "2023-10-25")
AMERICA = ("2023-03-08", "2023-10-30")


def price_at(times):
    """The price of the hour that each of these times lies in."""
    return _PRICES[pd.DatetimeIndex(times).tz_convert("UTC").floor("h")].to_numpy()


def days(first, zone, minutes=60, count=10):
    """The start and the price of each interval of some local days. Within an hour they differ, about its mean."""
    end = pd.Timestamp(first) + pd.Timedelta(days=count)
    times = pd.date_range(first, end, freq=f"{minutes}min", tz=zone, inclusive="left")
    wobble = np.resize([1.5, -1.5], len(times)) * (minutes < 60)
    return list(zip(times, (price_at(times) + wobble).round(2), strict=True))


@cache
def site(first, zone="UTC", hours=168, stated=True):
    """Weather from midnight of the day after `first`, with its times in UTC."""
    times = pd.date_range(pd.Timestamp(first) + pd.Timedelta(days=1), periods=hours, freq="h")
    rows = zip(times.strftime("%Y-%m-%d %H:%M"), np.resize(WIND, hours), np.resize(SOLAR, hours), strict=True)
    weather = load(["time,wind,solar", *(",".join(map(str, row)) for row in rows)], timezone=zone if stated else None)
    return weather, times.tz_localize(zone)[: weather.wind.size]


def read(file, weather, currency="EUR", **keys):
    file = text_file(file, "prices.csv") if isinstance(file, list) else file
    return hourly_prices(PriceFile(file=file, **keys), KEY, weather, currency)


def _comma(price):
    return f"{price:.2f}".replace(".", ",")


def _after(time, minutes=60):
    return time + pd.Timedelta(minutes=minutes)


def plain(first, zone="UTC", header="time (UTC),Price (EUR/MWh)", count=10, spell=str):
    return [header, *(f"{time:%Y-%m-%d %H:%M},{spell(price)}" for time, price in days(first, zone, count=count))]


def entsoe_old(first, minutes=60):
    """It has an empty row for each time that the clocks skip."""
    rows = [(time.tz_localize(None), price, "EUR") for time, price in days(first, "Europe/Brussels", minutes)]
    grid = pd.date_range(rows[0][0], rows[-1][0], freq=f"{minutes}min")
    if skipped := set(grid) - {row[0] for row in rows}:
        rows = sorted([*rows, *((time, "", "") for time in skipped)])
    return [
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"',
        *(f'"{t:%d.%m.%Y %H:%M} - {_after(t, minutes):%d.%m.%Y %H:%M}","{p}","{money}"' for t, p, money in rows),
        f'"{_after(grid[-1], minutes):%d.%m.%Y %H:%M} - {_after(grid[-1], 2 * minutes):%d.%m.%Y %H:%M}","-",""',
    ]


def entsoe_new(first):
    """Two auctions, and the zone beside the stamps of a day on which the clocks change."""

    @cache
    def stamp(time):
        changes = time.normalize().utcoffset() != time.replace(hour=23).utcoffset()
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * changes

    return [
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
        '"Intraday Price (EUR/MWh)"',
        *(
            f'"{stamp(time)} - {stamp(_after(time, 15))}","BZN|DE-LU","Sequence {n}","{price + n - 1:.2f}","","N/A"'
            for time, price in days(first, "Europe/Brussels", 15)
            for n in (1, 2)
        ),
    ]


def smard(first):
    zones = ("Deutschland/Luxemburg", "∅ Anrainer DE/LU", "Belgien", "DE/AT/LU")
    return [
        ";".join(["\ufeffDatum von", "Datum bis", *(f"{zone} [€/MWh] Originalauflösungen" for zone in zones)]),
        *(
            f"{time:%d.%m.%Y %H:%M};{_after(time):%d.%m.%Y %H:%M};{_comma(price)};1.017,50;{_comma(price + 9)};-"
            for time, price in days(first, "Europe/Berlin")
        ),
    ]


def nord_pool(first):
    """Its time unit changes from an hour to a quarter on the third day."""
    later = pd.Timestamp(first) + pd.Timedelta(days=2)
    rows = days(first, "Europe/Oslo", count=2) + days(later, "Europe/Oslo", 15, count=8)
    return [
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE4 Price (EUR)",
        *(f"{time:%d.%m.%Y %H:%M:%S};{_after(time):%d.%m.%Y %H:%M:%S};{price};{price + 3:.2f}" for time, price in rows),
    ]


def nord_pool_old(first):
    return [
        "Elspot Prices in EUR/MWh;;;",
        "Data was last updated 31-12-2023;;;",
        ";Hours;SYS;Oslo",
        *(f"{t:%d-%m-%Y};{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02};7,5;{_comma(p)}" for t, p in days(first, "Europe/Oslo")),
    ]


def _by_day(rows):
    found = {}
    for time, price in rows:
        found.setdefault(time.date(), []).append(price)
    return found


def epex(first):
    """A row for each day, the newest first."""
    hours = ["1", "2", "3A", "3B", *range(4, 25)]
    lines = []
    for day, prices in _by_day(days(first, "Europe/Paris")).items():
        cells = [*prices[:2], *prices[2:-21], "", ""][:4] + prices[-21:]
        lines.insert(0, ",".join(map(str, [f"{day:%d/%m/%Y}", *cells, min(prices), max(prices), 50.5])))
    return [
        "# 02/01/2024 12:50:07 PM : Prices - EPEX Spot Market Auction - france - Currency: EUR",
        ",".join(["Delivery day", *(f"Hour {hour}" for hour in hours), "Minimum", "Maximum", "Off-Peak 1"]),
        *lines,
    ]


def numbered_hours(first):
    """The hours of each day are counted from midnight, up to 23 or 25."""
    found = _by_day(days(first, "Europe/Rome")).items()
    rows = (f"{day:%Y%m%d};{n};{_comma(price)}" for day, prices in found for n, price in enumerate(prices, 1))
    return ["Date;Ora;Prezzo (€/MWh)", *rows]


def ercot(first):
    """A sheet for each month."""
    sheets = {}
    header = ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "Settlement Point", "Settlement Point Price"]
    for time, price in days(first, "America/Chicago"):
        for point, more in ("HB_NORTH", 4), ("HB_WEST", 0), ("LZ_WEST", 2):
            row = [f"{time:%m/%d/%Y}", f"{time.hour + 1:02}:00", "NY"[time.fold], point, float(price + more)]
            sheets.setdefault(f"{time:%b}", [header]).append(row)
    return workbook("prices.xlsx", **sheets)


def ercot_real_time(first):
    return [
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
        "Settlement Point Type,Settlement Point Price",
        *(
            f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{'NY'[t.fold]},{point},{kind},{price + more:.2f}"
            for point, kind, more in (("HB_WEST", "HU", 0), ("LZ_WEST", "LZ", 1), ("LZ_WEST", "LZEW", 2))
            for t, price in days(first, "America/Chicago", 15)
        ),
    ]


def pjm(first):
    def stamp(time):
        return f"{time.month}/{time.day}/{time.year} {(time.hour - 1) % 12 + 1}:00:00 {time:%p}"

    return [
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr",
        *(
            f"{stamp(t.tz_convert('UTC'))},{stamp(t)},{node},,,HUB,,{p - 2:.2f},{p + more:.2f},1.5,0.5,True,1"
            for t, p in days(first, "America/New_York")
            for node, more in (("51217,EASTERN HUB", 6), ("51288,WESTERN HUB", 0))
        ),
    ]


def caiso(first):
    """Its rows are in no order, and the price and its parts are all under the header MW."""
    node = "TH_SP15_GEN-APND"
    items = {"MCC": "LMP_CONG_PRC", "LMP": "LMP_PRC", "MCE": "LMP_ENE_PRC"}
    rows = [
        f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}-00:00,{_after(t).tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}-00:00,"
        f"{t:%Y-%m-%d},{t.hour + 1},0,{node},{node},DAM,{kind},{item},1,{price if kind == 'LMP' else 1.25},{group}"
        for t, price in days(first, "America/Los_Angeles")
        for group, (kind, item) in enumerate(items.items(), 1)
    ]
    return [
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,"
        "XML_DATA_ITEM,POS,MW,GROUP",
        *map(str, np.random.default_rng(1).permutation(rows)),
    ]


def nyiso(first):
    """A zip archive with a file for each day."""
    header = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"'
    files = {}
    for time, price in days(first, "America/New_York"):
        lines = files.setdefault(f"{time:%Y%m%d}damlbmp_zone.csv", [header])
        lines.append(f'"{time:%m/%d/%Y %H:%M}","CAPITL",61757,{price + 2:.2f},1.10')
        lines.append(f'"{time:%m/%d/%Y %H:%M}","N.Y.C.",61761,{price},2.20')
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, lines in files.items():
            archive.writestr(name, "\r\n".join(lines))
    return DataFile("prices.zip", content.getvalue())


def aemo(first):
    """A stamp is the end of its five minutes."""
    rows = days(first, "Australia/Brisbane", 5)
    return [
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        *(f"SA1,{_after(time, 5):%Y/%m/%d %H:%M:%S},1379.47,{price},TRADE" for time, price in rows),
    ]


def ember(first):
    return [
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        *(
            f"{country},{time.tz_convert('UTC'):%Y-%m-%d %H:%M:%S},{time:%Y-%m-%d %H:%M:%S},{price + more:.2f}"
            for country, zone, more in (("Finland,FIN", "Europe/Helsinki", 0), ("Spain,ESP", "Europe/Madrid", 5))
            for time, price in days(first, zone)
        ),
    ]


_POINTS = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(15, 1441, 15)]


def _chinese_days(first):
    return _by_day(days(first, "Asia/Shanghai", 15))


def chinese_points(first):
    rows = (
        f"{day:%Y/%m/%d},{point},{price},300"
        for day, prices in _chinese_days(first).items()
        for point, price in zip(_POINTS, prices, strict=True)
    )
    return text_file(["日期,时刻,日前电价(元/MWh),实时电价(元/MWh)", *rows], "prices.csv", "gb18030")


def chinese_matrix(first):
    rows = ([day, *(price / 1000 for price in prices)] for day, prices in _chinese_days(first).items())
    return workbook("prices.xlsx", 电价=[["日前出清电价 单位：元/千瓦时"], ["日期", *_POINTS], *rows])


def chinese_days_in_columns(first):
    found = _chinese_days(first)
    rows = (",".join(map(str, row)) for row in zip(range(1, 97), *found.values(), strict=True))
    return [",".join(["电价(元/MWh)", *map(str, found)]), *rows]
