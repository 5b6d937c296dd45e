"""What the numbers rest on."""

from eqframe import Case

from ..markets.chain import ChainParameters

PAPER = (
    'Zeng, Geng, Qiu, Sun, Xu, Li, Chen, Zhou and Xie, "Carbon-Driven Incentive Mechanism for Renewable '
    'Power-to-Ammonia Production in Coupled Carbon and Ammonia Markets"'
)


def assumptions(case: Case) -> list[str]:
    said = [
        f"The model is that of {PAPER}. Profit is operating profit, over the modelled weeks and not scaled to a year.",
        "Ammonia sellers compete in quantities (Cournot). Power, hydrogen and allowance prices are taken as given.",
        "The default capacities, gray cost, emission factor and demand curve are the paper's. The default "
        "efficiencies, load limits, storage limits, grid and pipeline are our assumptions. "
        "case.yaml lists every value used.",
    ]
    if not any(isinstance(market, ChainParameters) for market in case.markets.values()):
        return [*said, "The green yields and the chain's operating cost are given, not computed."]
    said.append("Batteries, hydrogen tanks, linepack and ramps wrap round within each week. The grid has no losses.")
    file = case.settings.profiles.file
    if file and file.name == "ningxia_gansu_hourly.csv":
        said.append(
            "The shipped weather is area 1 of the FTS-213 data set (H. Li, Z. Lu, Y. Qiao, B. Zhang and Y. Lin; "
            "CC BY 4.0). Its default weeks are the windiest of each month, chosen because they give the paper's "
            "green yield; average weeks give about a fifth less."
        )
    return said
