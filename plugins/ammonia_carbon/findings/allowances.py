"""The allowance price and volume to report, and whether other equilibria have other prices."""

from eqframe import Equilibrium, Model, Range

from ..markets.carbon import Emitter
from ..players.gray import Gray

FREE = 1e-6  # CNY/t; a lower allowance price is zero but for rounding


def allowance_trade(model: Model, equilibrium: Equilibrium, emissions: list[float]) -> tuple[float, float, list[str]]:
    """The price, the volume and any notices. Free allowances may be bought in any amount: the least needed is given."""
    carbon = model.markets["carbon"]
    mechanism, exact = carbon.parameters.mechanism, equilibrium.certificate.ok and equilibrium.method != "hierarchical"
    if mechanism == "m2":
        spans = [
            equilibrium.multiplier_range(emitter.player.cap)
            if exact and not _at_the_margin(model, equilibrium, emitter)
            else Range(*2 * [equilibrium.multiplier(emitter.player.cap)])
            for emitter in carbon.emitters
        ]
        doubts = [
            f"The shadow price of the cap of '{emitter.player.name}' is not unique: {_span(span)}. The least counts, "
            "as that is what one more allowance is worth."
            for emitter, span in zip(carbon.emitters, spans, strict=True)
            if not span.unique
        ]
        return max((span.low for span in spans), default=0.0), 0.0, doubts
    if not carbon.trading:
        return 0.0, 0.0, []

    price = carbon.parameters.fixed_price if mechanism == "m3" else equilibrium.price("carbon")
    buyers = [(emitter, emitted) for emitter, emitted in zip(carbon.emitters, emissions, strict=True) if emitter.buys]
    bought = [equilibrium.value(emitter.player.allowances_bought) for emitter, _ in buyers]
    needed = sum(max(emitted - carbon.held(emitter), 0.0) for emitter, emitted in buyers)
    settled = needed < (1 - 1e-6) * sum(carbon.offered.values()) and price <= FREE
    settled |= any(
        amount > 1e-6 * emitted and _at_the_margin(model, equilibrium, emitter)
        for (emitter, emitted), amount in zip(buyers, bought, strict=True)
    )
    doubts = []
    if mechanism == "pcim" and exact and not settled and not (span := equilibrium.price_range("carbon")).unique:
        doubts = [f"The allowance price is not unique: {_span(span)} clears. The profits go with the price shown."]
    if price > FREE or (mechanism == "m3" and carbon.parameters.trade == "block"):
        return price, sum(bought), doubts
    return 0.0, needed, doubts


def _at_the_margin(model: Model, equilibrium: Equilibrium, emitter: Emitter) -> bool:
    """Whether a gray producer is inside its load limits in some week. That fixes its price, and saves two LPs."""
    player = emitter.player
    if not isinstance(model.case.players[player.name], Gray):
        return False
    sales, (least, most) = equilibrium.value(player.sales), next(iter(player.sales.values())).bounds
    return bool(sales.between(least + 1e-6 * most, most - 1e-6 * most).any())


def _span(span: Range) -> str:
    return f"any from {span.low:z,.2f} {f'to {span.high:z,.2f} CNY/t' if span.high < float('inf') else 'CNY/t up'}"
