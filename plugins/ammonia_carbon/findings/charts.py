"""The figures of a run."""

from dataclasses import replace

from eqframe import Chart, Model, Panel, Table

from ..inputs import HOURS_PER_WEEK
from ..markets.chain import Chain, chains
from .costs import NONE
from .operation import Operation

SHOWN_WEEK = 6  # the seventh, as in the paper
COLORS = {
    **dict.fromkeys(["green_yield_t", "green_stock_t", "green_sales_t", "chain_profit"], "#009E73"),
    **dict.fromkeys(["gray_sales_t", "gray_profit"], "#8C8C8C"),
    **dict.fromkeys(["blue_sales_t", "total_profit"], "#0072B2"),
}


def charts(model: Model, tables: dict[str, Table]) -> dict[str, Chart]:
    sales = [name for name in tables["weekly"].frame.columns if name.endswith("_sales_t")]
    items = list(tables["profits"].frame.columns[1:])
    profits = [name for name in ("profit", "net_profit") if name in items]
    green = [
        Panel(label, [column], "bar", colors=COLORS)
        for label, column in (("Green yield", "green_yield_t"), ("Green storage", "green_stock_t"))
        if tables["weekly"].frame.green_yield_t.max() > NONE * HOURS_PER_WEEK
    ]
    found = {
        "weekly": Chart(
            "Ammonia, week by week",
            "weekly",
            "week",
            [
                *green,
                Panel("Sales", sales, "stack", colors=COLORS),
                Panel("Price", ["ammonia_price"]),
            ],
            caption="The tank evens out green sales as far as it can, and the gray producers fill in the rest."
            * bool(green),
        ),
        "profits": Chart(
            "Profits",
            "profits",
            "player",
            [
                Panel("Income and outlay", [name for name in items if name not in profits], "stack"),
                Panel("Profit", profits, "bar"),
            ],
            caption="Over the modelled weeks, with the allowance income split by the case's rule.",
        ),
    }
    everyone = chains(model)
    for chain in everyone:
        key, title = (f"_{chain.name}", f" ({chain.name})") if len(everyone) > 1 else ("", "")
        costs = tables["costs"].frame
        if costs.cost_per_t[costs.chain == chain.name].notna().any():  # a chain that makes nothing has nothing to show
            found |= {f"{name}{key}": chart for name, chart in _chain_charts(chain, title).items()}
    # Where the plant is chosen, its cost is the answer, and comes first.
    chosen = bool(everyone) and tables["costs"].frame.chosen.any()
    return dict(sorted(found.items(), key=lambda each: not (chosen and each[1].table == "costs")))


def project_charts(model: Model, tables: dict[str, Table], running: Operation) -> dict[str, Chart]:
    """The cash flow first, and the hardest week in place of the paper's. There is no market to show."""
    flows = tables["cash_flow"].frame
    items = [name for name in flows.loc[:, "sales":"tax"].columns if flows[name].any()]
    cash_flow = Chart(
        "Cash flow",
        "cash_flow",
        "year",
        [Panel("In each year", items, "stack"), Panel("Added up", ["cumulative", "cumulative_discounted"])],
        caption="In real money. The plant is paid back where the total crosses zero, and the discounted total ends at "
        "the net present value.",
    )
    weekly = Chart(
        "Ammonia made, week by week",
        "weekly",
        "week",
        [Panel("Ammonia", ["green_yield_t"], "bar", colors=COLORS)],
        caption="Output follows the weather. A buyer who needs a steady supply needs a tank for the difference.",
    )
    of_the_chain = _chain_charts(chains(model)[0], "", running)
    costs = replace(of_the_chain.pop("costs"), table="cost_of_a_tonne", where={})
    del of_the_chain["weather"], of_the_chain["prices"]  # a year of hours is a blur, or a few spikes
    return {
        "costs": costs,
        "cash_flow": cash_flow,
        "dispatch": of_the_chain["dispatch"],
        "weekly": weekly,
    } | of_the_chain


def _chain_charts(chain: Chain, title: str, running: Operation | None = None) -> dict[str, Chart]:
    weeks, own = chain.weeks.labels, {"chain": chain.name}
    week = running.hardest_week if running else int(str(weeks[min(SHOWN_WEEK, len(weeks) - 1)]))
    about_the_week = f"{running.hardest} " if running else ""
    hydrogen = chain.members["hydrogen"].parameters
    batteries = [f"{key}_battery_mw" for key in _with_store(chain, "battery", rg="generator", hp="hydrogen")]
    power = ["wind_mw", "solar_mw", *batteries, "backup_mw", "electrolyser_mw", "synthesis_mw"]
    if chain.members["generator"].parameters.utility:
        power.append("utility_mw")
    tanks = [f"{key}_tank_nm3" for key in _with_store(chain, "tank", hp="hydrogen", ra="green_ammonia")]
    found = {
        "costs": Chart(
            f"What a tonne of green ammonia costs{title}",
            "costs",
            "item",
            [Panel("Cost of a tonne", ["cost_per_t"], "ranked")],
            own,
            caption="The parts add up to the levelised cost. Equipment bears its capital and upkeep.",
        ),
        "dispatch": Chart(
            f"Dispatch and hydrogen balance in week {week}{title}",
            "hourly",
            "hour",
            [
                Panel("Power", power + ["emergency_mw"] * bool(hydrogen.emergency_power_price), "area"),
                Panel(
                    "Hydrogen at RA", ["hydrogen_delivered_nm3", "hydrogen_from_tank_nm3", "hydrogen_used_nm3"], "area"
                ),
                Panel("Hydrogen stored", tanks or ["ra_tank_nm3"]),
            ],
            {**own, "week": week},
            caption=about_the_week
            + "Sources are above zero and uses below. Free storage may have many equally good paths.",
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
    for network, name, worth_drawing in (
        ("grid", "Power grid", chain.members["generator"].parameters.grid),
        ("pipeline", "Hydrogen pipelines", len(hydrogen.pipelines.pipes) > 1),
    ):
        if worth_drawing:
            panel = Panel(name, ["start", "end", "note"], "graph")
            found[network] = Chart(f"{name}{title}", "topology", "start", [panel], {**own, "network": network})
    return found


def _with_store(chain: Chain, store: str, **roles: str) -> list[str]:
    """The keys of those of the roles whose member has this store."""
    return [key for key, role in roles.items() if getattr(chain.members[role].parameters, store).present]
