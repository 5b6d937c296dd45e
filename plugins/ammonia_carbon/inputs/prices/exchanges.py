"""What the exchanges' files leave to their documentation: the clock and the currency."""

import re
from dataclasses import dataclass

from eqframe import DataColumn

from ..units import folded


@dataclass(frozen=True)
class Exchange:
    """A market's conventions.

    Attributes:
        name: For messages.
        marks: A regular expression that its header or title matches, in lower case.
        zone: The market's clock. Time stamps that state no zone are on it.
        unit: Of its prices, as far as it is always the same.
    """

    name: str
    marks: str
    zone: str
    unit: str


_EXCHANGES = (
    Exchange("ERCOT", r"settlement ?point|repeated hour flag", "America/Chicago", "USD/MWh"),
    Exchange("CAISO", r"lmp_type|opr_dt", "America/Los_Angeles", "USD/MWh"),
    Exchange("PJM", r"datetime.(beginning|ending).ept|total_lmp_(da|rt)", "America/New_York", "USD/MWh"),
    Exchange("NYISO", r"lbmp", "America/New_York", "USD/MWh"),
    # Market time is that of Brisbane, which has no summer time.
    Exchange("AEMO", r"settlement.?date.*\brrp\b", "Australia/Brisbane", "AUD/MWh"),
    Exchange("SMARD", r"smard|datum von|deutschland/luxemburg|germany/luxembourg", "Europe/Berlin", ""),
    Exchange("Nord Pool and EPEX", r"\(cet\)|elspot|nord ?pool|epex|hour 3a", "Europe/Brussels", "per MWh"),
    Exchange("China's exchanges", r"电价|出清|(日前|实时)价格", "Asia/Shanghai", "CNY"),
)


def exchange_of(column: DataColumn) -> Exchange | None:
    """The exchange whose layout a column's table has."""
    text = folded(" ".join(cell for cells in [*column.preamble, column.header] for cell in cells))
    return next((exchange for exchange in _EXCHANGES if re.search(exchange.marks, text)), None)
