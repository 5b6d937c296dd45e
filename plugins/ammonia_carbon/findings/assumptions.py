"""What the numbers rest on."""

from eqframe import Case

from ..markets.chain import ChainParameters
from ..money import entries, given_amounts
from ..project import is_project

FAR_FROM_DEFAULT = 200  # times. A slip of unit makes a thousand, and a salt cavern costs about a hundredth of a tank
PAPER = (
    'Zeng, Geng, Qiu, Sun, Xu, Li, Chen, Zhou and Xie, "Carbon-Driven Incentive Mechanism for Renewable '
    'Power-to-Ammonia Production in Coupled Carbon and Ammonia Markets"'
)


def assumptions(case: Case) -> list[str]:
    if is_project(case):
        return _of_a_project(case)
    said = [
        f"The model is that of {PAPER}. Profit is operating profit, over the modelled weeks and not scaled to a year.",
        "Ammonia sellers compete in quantities (Cournot). Power, hydrogen and allowance prices are taken as given.",
        "The default capacities, gray cost, emission factor and demand curve are the paper's. The default "
        "efficiencies, load limits, storage limits, grid and pipeline are our assumptions. "
        "case.yaml lists every value used.",
    ]
    if not any(isinstance(market, ChainParameters) for market in case.markets.values()):
        return [*said, "The green yields and the chain's operating cost are given, not computed."]
    finance = case.settings.finance
    return [
        *said,
        "Batteries, hydrogen tanks, linepack and ramps wrap round within each week. The grid has no losses.",
        "Capital costs, investment, the intensity standard, the tax, the subsidy and the regulator are not in the "
        "paper. The default capital costs are our assumptions: round figures near recent Chinese prices. Capital is "
        f"recovered at {100 * finance.discount_rate:g} % a year, with {100 * finance.upkeep:g} % upkeep, and the "
        "modelled weeks bear their share of a year.",
        _cash_flow(case),
    ]


def _of_a_project(case: Case) -> list[str]:
    return [
        f"The equations of the plant are those of {PAPER}. Its sizing, its costs, the outside grid and the cash flow "
        "are not in the paper.",
        "The default capital costs are our assumptions: round figures near recent Chinese prices, which are well below "
        "most other countries'. So are the efficiencies, the load and storage limits, the backup supply and the rates "
        "under finance. case.yaml lists every value used.",
        "The plant is run with full knowledge of the weather, which is the same every year. Batteries, hydrogen tanks "
        "and ramps wrap round within each week, so no store carries energy from one week to another.",
        _cash_flow(case),
        "Left out: efficiency at part load, the ageing of stacks and panels, outages of the plant, debt, land, water, "
        "the cost of an outside connection, and shipping.",
    ]


def _cash_flow(case: Case) -> str:
    finance = case.settings.finance
    return (
        "The cash flow is in real money, with the modelled hours scaled to a year. Everything is bought in year 0, "
        f"and again when its life ends. What outlasts the {finance.project_years} years of operation is credited with "
        "the value of its remaining annuities. Any tax is on the margin less straight-line depreciation. Neither the "
        "tax nor the time of building changes the plant's size or the levelised cost."
    )


def currency_notices(case: Case) -> list[str]:
    """In a currency other than CNY: what was converted, and what was not."""
    money, rate = case.settings.currency, case.settings.exchange_rate
    if money == "CNY":
        return []
    said = [f"Money is in {money}. The defaults are converted from CNY at {rate:g} CNY to the {money}."]
    if given := [f"{key} = {value:g}" for key, (value, _) in given_amounts(case).items()]:
        said[0] += f" These are given, and taken to be in {money} already: {', '.join(given)}."
    package = __name__.partition(".")[0]
    if foreign := [name for name, each in entries(case).items() if type(each).__module__.partition(".")[0] != package]:
        said.append(
            f"Nothing is converted in {', '.join(foreign)}, whose type is another plugin's. Give its costs in {money}."
        )
    return said


def doubtful_costs(case: Case) -> list[str]:
    """Capital costs so far from the defaults that their unit is probably another, as with MW for kW."""
    said, rate = [], case.settings.exchange_rate or 1
    for key, (value, default) in given_amounts(case).items():
        if key.endswith(".capital_cost") and isinstance(default, float) and default:
            usual = default / rate
            if not usual / FAR_FROM_DEFAULT < value < usual * FAR_FROM_DEFAULT:
                said.append(
                    f"{key} is {value:,.6g}, and our default is {usual:,.0f} {case.settings.currency}. Check its unit: "
                    "costs are for a kW, a kWh, a Nm3, or a t/h of synthesis."
                )
    return said
