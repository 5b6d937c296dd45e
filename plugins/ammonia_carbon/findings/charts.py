"""The figures of a run."""

from eqframe import Chart, Model, Panel, Table

from ..markets.chain import Chain, chains

SHOWN_WEEK = 6  # the seventh, as in the paper
COLORS = {
    **dict.fromkeys(["green_yield_t", "green_stock_t", "green_sales_t", "chain_profit"], "#009E73"),
    **dict.fromkeys(["gray_sales_t", "gray_profit"], "#8C8C8C"),
    **dict.fromkeys(["blue_sales_t", "total_profit"], "#0072B2"),
}


def charts(model: Model, tables: dict[str, Table]) -> dict[str, Chart]:
    sales = [name for name in tables["weekly"].frame.columns if name.endswith("_sales_t")]
    items = list(tables["profits"].frame.columns[1:-1])
    found = {
        "weekly": Chart(
            "Ammonia, week by week",
            "weekly",
            "week",
            [
                Panel("Green yield", ["green_yield_t"], "bar", colors=COLORS),
                Panel("Green storage", ["green_stock_t"], "bar", colors=COLORS),
                Panel("Sales", sales, "stack", colors=COLORS),
                Panel("Price", ["ammonia_price"]),
            ],
            caption="The tank evens out green sales as far as it can, and the gray producers fill in the rest.",
        ),
        "profits": Chart(
            "Profits",
            "profits",
            "player",
            [Panel("Income and outlay", items, "stack"), Panel("Profit", ["profit"], "bar")],
            caption="Operating profit over the modelled weeks, with the allowance income split by the case's rule.",
        ),
    }
    everyone = chains(model)
    for chain in everyone:
        key, title = (f"_{chain.name}", f" ({chain.name})") if len(everyone) > 1 else ("", "")
        found |= {f"{name}{key}": chart for name, chart in _chain_charts(chain, title).items()}
    return found


def _chain_charts(chain: Chain, title: str) -> dict[str, Chart]:
    weeks, own = chain.weeks.labels, {"chain": chain.name}
    week = int(str(weeks[min(SHOWN_WEEK, len(weeks) - 1)]))
    hydrogen = chain.members["hydrogen"].parameters
    power = ["wind_mw", "solar_mw", "rg_battery_mw", "hp_battery_mw", "backup_mw", "electrolyser_mw", "synthesis_mw"]
    found = {
        "dispatch": Chart(
            f"Dispatch and hydrogen balance in week {week}{title}",
            "hourly",
            "hour",
            [
                Panel("Power", power + ["emergency_mw"] * bool(hydrogen.emergency_power_price), "area"),
                Panel(
                    "Hydrogen at RA", ["hydrogen_delivered_nm3", "hydrogen_from_tank_nm3", "hydrogen_used_nm3"], "area"
                ),
                Panel("Hydrogen stored", ["hp_tank_nm3", "ra_tank_nm3"]),
            ],
            {**own, "week": week},
            caption="Sources are above zero and uses below. Free storage may have many equally good paths.",
        ),
        "prices": Chart(
            f"Hourly prices{title}",
            "hourly",
            "step",
            [
                Panel("Power", ["electrolyser_power_price", "synthesis_power_price"]),
                Panel("Hydrogen", ["hydrogen_price"]),
            ],
            own,
            caption="Power is cheap when wind and sun are plentiful. Of several clearing prices, one is shown.",
        ),
        "weather": Chart(
            f"Weather{title}",
            "hourly",
            "step",
            [Panel("Wind", ["wind_available_mw"], "area"), Panel("Solar", ["solar_available_mw"], "area")],
            own,
            caption="The power available in the modelled weeks, laid end to end.",
        ),
    }
    for network, name in ("grid", "Power grid"), ("pipeline", "Hydrogen pipelines"):
        if network == "grid" or len(hydrogen.pipelines.pipes) > 1:
            panel = Panel(name, ["start", "end", "note"], "graph")
            found[network] = Chart(f"{name}{title}", "topology", "start", [panel], {**own, "network": network})
    return found
