import pytest

from eqframe import InputError, load_case, run
from eqframe.cases.merging import assign

BRANCHES = "players.rg.grid.branches"
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}1]\n" for n in range(9))


def read(folder, text, encoding="utf-8"):
    (folder / "mine.yaml").write_bytes(text.encode(encoding))
    return load_case("ammonia_carbon", config=folder / "mine.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_holds_only_what_differs(tmp_path, encoding):
    (tmp_path / "pipes.csv").write_text("Start;End;Flow constant\nelectrolyser;synthesis;5000,5\n")
    case = read(
        tmp_path,
        "players:\r\n  hp:\r\n    tank: {capacity_nm3: 3e5}\r\n    pipelines: {pipes: pipes.csv}\r\n",
        encoding,
    )
    assert case.get("players.hp.tank.capacity_nm3") == 3e5 and case.get("players.hp.tank.min_state") == 0.1
    assert case.get("players.hp.pipelines.pipes.0.flow_constant") == 5000.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("players:\n  ga: {cost: 1}\n  ga: {cost: 2}", "line 3.*'players.ga' is a duplicate"),
        ("players: {ga: {cots: 1, emission_factor: -3}}", r"(?s)2 faults.*emission_factor.*Did you mean 'cost'"),
        ("players: {ra: {synthesis: {min_load: 0.9, max_load: 0.5}}}", r"min_load \(0.9\) is above max_load"),
        ("players: {rg: {buses: {battery: batery}}}", "unknown bus 'batery'"),
        ("a: " + "[" * 99 + "]" * 99, "limit of 30 levels"),
        (BOMB, "limit of 200,000 values"),
        ("#" * 2**21, "limit of 1 MiB"),
        ("players:\n  ga:\n#    cost: 1900", "line 2.*'players.ga' has nothing under it"),
        ("players:\n  ga: {}\n  cost: 1900", "players.cost.*indentation"),
        ("format: 2", "Upgrade eqframe"),
        ("players:\n\tga: 1", "line 2.*not valid YAML"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(("start", "end", "message"), [("pv", "plant", "meshed"), ("a", "b", "disconnected: a, b")])
def test_a_grid_must_be_a_tree(start, end, message):
    case = load_case("ammonia_carbon")
    with pytest.raises(InputError, match=message):
        case.changed({BRANCHES: [*case.get(BRANCHES), {"start": start, "end": end, "length_km": 1}]})


@pytest.mark.parametrize(
    ("text", "scenarios", "lost"),
    [
        ("players: {rg: {wind: {capacity_mw: 250}}, ga: {cost: 1900}}", [], "players.rg.wind.capacity_mw."),
        ("markets: {carbon: {mechanism: m2}}", ["m1"], "markets.carbon.mechanism."),
        ("players: {ga: {cost: 1900}}\nscenarios: {mine: {players: {ga: {cost: 1}}}}", ["mine"], None),
    ],
)
def test_a_scenario_that_drops_the_users_keys_says_so(tmp_path, text, scenarios, lost):
    (tmp_path / "mine.yaml").write_text(text)
    case = load_case("ammonia_carbon", ["published", *scenarios], tmp_path / "mine.yaml")
    notices = [notice for notice in run(case).sections["run"].notices if "mine.yaml" in notice]
    assert [f"gives for {lost}" in notice for notice in notices] == [True] * bool(lost)


def test_scenarios_lie_over_one_another():
    case = load_case("ammonia_carbon", ["m2", "three_gray"])
    assert (case.scenario, case.get("markets.carbon.mechanism"), len(case.players)) == ("m2+three_gray", "m2", 6)


def test_a_key_below_a_bare_path_keeps_the_path_as_its_file():
    assert assign({"price": "2023.csv"}, "price.column", "west") == {"price": {"file": "2023.csv", "column": "west"}}
    assert assign({"price": "1.5"}, "price.file", "2023.csv") == {"price": {"file": "2023.csv"}}
