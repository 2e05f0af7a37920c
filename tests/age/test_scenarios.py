import io
import math

import pytest
from age.references import OPEN, POOL

import skerry
from skerry.report.sections import section_of

SCENARIO = """
model = "age"
supply = "open"
[patches]
file = "shores.csv"
name = { column = "shore" }
area = { column = "area" }
[[species]]
name = "balanus"
max_age = 20
size = { file = "life.csv", age = "age", value = "size" }
mortality = { column = "deaths" }
settlement = 0.4
"""


def test_curves_from_files(write, cli, cli_json):
    write("shores.csv", "shore,area,deaths\nNorth,100,0\nSouth,50,0.5\n")
    write("life.csv", "age,size\n0,0\n10,0\n10,0.5\n20,0.5\n")
    analysis = cli_json("run", write("s.toml", SCENARIO))["analysis"]
    assert analysis["free_fraction"] == pytest.approx([1 / 3, 1 / (1 + 0.4 * (math.exp(-5) - math.exp(-10)))])
    assert (analysis["r0"], analysis["patch_stability"]) == (None, ["unstable", "stable"])
    halved = cli_json("run", "s.toml", "--set", "species.balanus.size.scale=0.5")["analysis"]
    assert halved["free_fraction"][0] == pytest.approx(0.5)
    write("life.csv", "age,size\n0,0\n10,big\n20,0.5\n")
    result = cli("run", "s.toml")
    assert result.exit_code == 2
    assert "life.csv, line 3" in result.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mortality": [0.1, 0.2]}, "by age or by patch"),
        ({"size": "1 - age / 10"}, "size is negative"),
        ({"size": -1}, "cannot be negative"),
        ({"size": "sqrt(30 - age)"}, "not a number"),
        ({"size": "1 / abs(age - 7)"}, "size"),
        ({"size": "occupied"}, "only age may vary"),
        ({"size": lambda: 1}, "must take age"),
        ({"size": True}, "not a number, a formula"),
        ({"mortality": "1 / age"}, "cannot be integrated"),
        ({"mortality": "1 / 0"}, "mortality"),
        ({"mortality": {"age": [0, 30], "value": [1, 1]}}, "must span 0 to max_age"),
        ({"mortality": {"age": [0, 50, 40], "value": [1, 1, 1]}}, "must not fall"),
        ({"mortality": {"age": [0, 40], "value": [1]}}, "2 ages but 1 value"),
        ({"mortality": {"age": [0, 40], "value": [1, math.inf]}}, "only finite"),
        ({"mortality": {"age": "a", "value": "b"}}, "two lists"),
        ({"area": [1, 2], "mortality": {"patches": [1, 2, 3]}}, "3 values for 2 patches"),
        ({"crowding": "age * abs(occupied - 0.9)"}, "crowding falls"),
        ({"crowding": "occupied - 0.5"}, "negative"),
        ({"fecundity": 2}, "open supply"),
        ({"supply": "pool"}, "is missing"),
        ({"max_age": 1e-300}, "max_age: must be greater"),
        ({"area": 0}, "nowhere to settle"),
        ({"area": [1] * 3000}, "over the limit"),
        ({**POOL, "supply": "network"}, "dispersal: is missing"),
        ({**POOL, "size": 0}, "take no space"),
        ({**POOL, "larval_mortality": 0}, "above 0"),
        ({**POOL, "area": [1, 2], "larval_mortality": [1, 2]}, "single number"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(skerry.InputError, match=message):
        skerry.Age(**{**OPEN, **changes})


def test_an_overfull_start_under_infinite_crowding_is_refused():
    model = skerry.Age(**OPEN, initial_adults=10, crowding=lambda occupied: -math.log(1 - occupied))
    with pytest.raises(skerry.InputError, match="Start with fewer"):
        model.simulate(10)


@pytest.mark.parametrize(
    "changes",
    [
        {"settlement": 0},
        {**POOL, "fecundity": 0},
        {**POOL, "supply": "network", "area": [0, *range(50, 58)], "dispersal": {"graph": "ring", "scale": 0.3}},
    ],
)
def test_every_figure_can_be_drawn(changes):
    model = skerry.Age(**{**OPEN, **changes})
    plots = [plot for result in (model.analyze(), model.simulate(30)) for plot in section_of(result).plots]
    assert {"roots", "free_space", "ages_over_time"} <= {plot.name for plot in plots}
    for plot in plots:
        plot.draw().savefig(io.BytesIO(), format="png", dpi=30)
