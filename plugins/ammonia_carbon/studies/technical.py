"""Studies of the method: is the equilibrium unique, does yield ignore the price, and how does it scale."""

from dataclasses import replace

import pandas as pd

from eqframe import Equilibrium, Findings, InputError, Lab, Panel

from .common import M1, from_cny, market_study, require, section, unregulated

AMMONIA_PRICES = range(2000, 3001, 250)  # CNY/t
STAGES = {
    "build_s": ("Compile", ["compile"]),
    "production_s": ("Weekly production", ["plan the periods"]),
    "outer_s": ("Outer game", ["solve the outer game", "solve"]),
    "inner_s": ("Hourly prices", ["price the periods"]),
    "certificate_s": ("Certificate", ["certify"]),
}


def _proof(equilibrium: Equilibrium) -> dict[str, object]:
    return {"certified": equilibrium.certificate.ok, "certificate_error": equilibrium.certificate.error}


@market_study("stability")
def stability(lab: Lab) -> Findings:
    """The least and greatest profit over all equilibria."""
    model, equilibrium = lab.solve()
    groups = dict(model.markets["carbon"].chains)
    groups |= {
        seller.player.name: [seller.player] for seller in model.markets["ammonia"].sellers if seller.kind != "green"
    }
    spans = {name: equilibrium.profit_range(*players) for name, players in groups.items()}
    frame = pd.DataFrame(
        {
            "side": name,
            "least": span.low,
            "found": sum(map(equilibrium.profit, groups[name])),
            "greatest": span.high,
            **_proof(equilibrium),
        }
        for name, span in spans.items()
    )
    loose = [name for name, span in spans.items() if not span.unique]
    said = (
        f"Profit differs between equilibria for: {', '.join(loose)}."
        if loose
        else "Every equilibrium gives each side the same profit."
    )
    columns = ["least", "found", "greatest"]
    table = lab.table(
        frame,
        "Stability",
        dict.fromkeys(columns, lab.case.settings.currency),
        {name: name.capitalize() for name in ["side", *columns]},
    )
    return section(lab, "stability", table, [said], "side", [Panel("Profit", columns, "bar")])


@market_study("yield_response")
def yield_response(lab: Lab) -> Findings:
    """Each week's green yield against the ammonia price."""
    producers, parts = require(lab.case, "green_ammonia"), []
    prices, money = [from_cny(lab.case, price) for price in AMMONIA_PRICES], lab.case.settings.currency
    for price in prices:
        _, equilibrium = lab.solve(M1 | unregulated(lab.case) | {"markets.ammonia.fixed_price": price})
        made = pd.concat([equilibrium.value(f"{name}.made") for name in producers], axis=1).sum(axis=1)
        parts.append(
            pd.DataFrame({"week": made.index, "price": price, "yield_t": made.to_numpy(), **_proof(equilibrium)})
        )
    frame = pd.concat(parts, ignore_index=True)
    frame.insert(3, "deviation", 100 * (frame.yield_t / frame.groupby("week").yield_t.transform("mean") - 1).fillna(0))
    said = (
        f"Between {prices[0]:,.0f} and {prices[-1]:,.0f} {money}/t, no week's yield strays more than "
        f"{frame.deviation.abs().max():.2f} % from its mean. The hierarchical method assumes that it does not move."
    )
    labels = {"week": "Week", "price": "Ammonia price", "yield_t": "Yield", "deviation": "From the week's mean"}
    table = lab.table(
        frame,
        "Weekly yield against the ammonia price",
        {"price": f"{money}/t", "yield_t": "t", "deviation": "%"},
        labels,
    )
    panels = [Panel("Yield", ["yield_t"]), Panel("From the week's mean", ["deviation"])]
    return section(lab, "yield_response", replace(table, headline=False), [said], "price", panels, by="week")


@market_study("bus57")
def bus57(lab: Lab) -> Findings:
    """The 57-bus grid beside the case's own, with the time of each stage."""
    name, rows = "rg", []
    if name not in require(lab.case, "generator"):
        raise InputError(f"The scenario bus57 changes the generator '{name}', and the case has none of that name.")
    # A cost that differs in its last digits makes new blocks, so that no week solved earlier flatters the timing.
    key = f"players.{name}.battery.degradation_cost"
    for scenario in None, "bus57":
        model, equilibrium = lab.solve({key: lab.case.get(key) + 1e-9}, scenario=scenario)
        seconds = {
            column: sum(equilibrium.seconds.get(stage, 0.0) for stage in stages)
            for column, (_, stages) in STAGES.items()
        }
        green = sum(
            equilibrium.value(seller.sales).sum()
            for seller in model.markets["ammonia"].sellers
            if seller.kind == "green"
        )
        network = model.case.players[name].grid
        grid = f"{len(network.branches) + 1} buses" if network else "one bus"
        rows.append(
            {"grid": grid, "green_t": green, **seconds, "total_s": sum(seconds.values()), **_proof(equilibrium)}
        )
    own, large = rows
    said = (
        f"On {large['grid']} the game takes {large['total_s']:.1f} s, against {own['total_s']:.1f} s on {own['grid']}."
    )
    labels = {"grid": "Grid", "green_t": "Green ammonia", "total_s": "Total"} | {
        key: label for key, (label, _) in STAGES.items()
    }
    table = lab.table(
        pd.DataFrame(rows), "A larger grid", dict.fromkeys([*STAGES, "total_s"], "s") | {"green_t": "t"}, labels
    )
    return section(lab, "bus57", table, [said], "grid", [Panel("Time", list(STAGES), "stack")])
