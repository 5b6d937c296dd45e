"""The unit of a price, and how files spell it: a currency, perhaps a fraction of it, and an amount of energy."""

import re
from dataclasses import dataclass

from ..units import folded

PER_MEGAWATT_HOUR = {"MWh": 1.0, "kWh": 1e3}  # how many of each a MWh holds
_ENERGIES = {"MWh": r"m ?wh|兆瓦时", "kWh": r"k ?wh|千瓦时|/度"}
_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HUF INR ISK JPY KRW MXN MYR NOK NZD PHP PLN RON RSD "
    "RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_DOLLARS = "ARS AUD CAD CLP COP MXN NZD SGD TWD USD"
# All patterns are for text in lower case. (?<![a-z]) and (?![a-z]) mark a word's start and end, even beside _.
# Signs and words, with the currencies that each may stand for. The first that matches counts.
_SIGNS = {
    r"€|euro(?!p)|欧元": "EUR",
    r"£|pound|pence|gbp|(?<![a-z])p ?/ ?k": "GBP",  # p/kWh
    r"us ?\$|美元": "USD",
    r"(?<![a-z])au? ?\$": "AUD",
    r"(?<![a-z])ca? ?\$": "CAD",
    r"(?<![a-z])r ?\$": "BRL",
    r"\$|dollar|¢": _DOLLARS,
    r"円|日元|(?<![a-z])yen(?![a-z])": "JPY",
    r"(?<!单)元|[分厘] ?/|rmb|yuan": "CNY",  # 单元 is a unit of a plant
    r"¥": "CNY JPY",
    r"₹|(?<![a-z])rs\.? ?/": "INR",
    r"zł": "PLN",
    r"(?<![a-z])(kr|[øö]re)(?![a-z])": "DKK ISK NOK SEK",
}
# Parts and multiples of a currency, as in ct/kWh, øre/kWh, p/kWh, 分/千瓦时 and 万元.
_FRACTIONS = {
    r"(?<![a-z])(ct|cts|(euro)?cents?|snt|pence|[øö]re|rp)(?![a-z])|¢|(?<![a-z])([cp]|c€|€c|usc)\.? ?/ ?k|分 ?/": 0.01,
    r"厘 ?/": 0.001,
    r"万元": 1e4,
}


@dataclass(frozen=True)
class PriceUnit:
    """What a text says of a price's unit.

    Attributes:
        currencies: The codes of those that it may mean, as `$` may mean several. Empty if it names none.
        written: The currency as the text writes it.
        fraction: Of the currency that it counts in, such as 0.01 for cents. None if it names none.
        energy: `MWh` or `kWh`, if it names one.
    """

    currencies: frozenset[str] = frozenset()
    written: str = ""
    fraction: float | None = None
    energy: str | None = None

    def completed_by(self, other: "PriceUnit") -> "PriceUnit":
        """This unit, with what it leaves open taken from the other."""
        # `$` is narrowed down by `USD`, and is not overruled by `EUR`.
        narrows = bool(other.currencies) and other.currencies < self.currencies
        money = other if narrows or not self.currencies else self
        # `per kWh` beside `ct/kWh` is in cents, but `EUR/kWh` is not.
        fraction = self.fraction
        if not fraction and not (self.currencies and self.energy):
            fraction = other.fraction
        return PriceUnit(money.currencies, money.written, fraction, self.energy or other.energy)

    def scale(self) -> float:
        """What turns a price in this unit into one in whole units of its currency per MWh."""
        return (self.fraction or 1.0) * PER_MEGAWATT_HOUR[self.energy or "MWh"]


def in_words(label: str) -> str:
    """A header in lower case, with the code in `SpotPriceEUR` as a word of its own."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", label))


def unit_in(label: str) -> PriceUnit:
    """The unit in a text such as `Price [€/MWh]`, `price_ct_per_kwh` or `SpotPriceEUR`."""
    text = in_words(label)
    energies = [energy for energy, spelling in _ENERGIES.items() if re.search(spelling, text)]
    fraction = next((share for spelling, share in _FRACTIONS.items() if re.search(spelling, text)), None)
    currencies, written = _currency_in(text)
    return PriceUnit(currencies, written, fraction, energies[0] if len(energies) == 1 else None)


def _currency_in(text: str) -> tuple[frozenset[str], str]:
    """The codes that a text may mean, and the currency as a message should write it."""
    # A code is a word of its own, or is followed by mwh, as in eurmwh.
    codes = [code for code in _CODES.split() if re.search(rf"(?<![a-z]){code.lower()}(?![a-ln-z])(?!m(?!wh))", text)]
    if codes:
        return frozenset(codes), " or ".join(codes)
    for spelling, meanings in _SIGNS.items():
        found = re.search(spelling, text)
        if found:
            codes = meanings.split()
            written = codes[0] if len(codes) == 1 else found[0]
            return frozenset(codes), written
    return frozenset(), ""
