"""The keys of a process network, and their faults."""

import pytest

from sppy_models.plant.case.data import PeakCharge, Term
from sppy_models.plant.case.units import Need, Pin
from sppy_models.plant.case.views import named_series
from sppy_models.plant.reading.loading import load, load_with_notes
from tests.case_files import plant, refusal, write
from tests.launch import ROOT

NETWORK = ROOT / "tests" / "cases" / "cogeneration.yaml"


def network(folder, *changes):
    text = NETWORK.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return write(folder / "case.yaml", text)


def test_every_key_reaches_the_case(tmp_path):
    case = load(network(tmp_path, ("    changeovers:", "    pins: [{period: 2, product: gas}]\n    changeovers:")))
    (gas, _, power, _), (boiler, turbine), (permit, staff) = case.resources, case.units, case.limits
    assert (gas.kind, gas.peak_charge) == (None, PeakCharge(0.5, 2, 10))
    series = gas.purchase_limit, power.sale_price, power.sale_limit, case.tanks[0].holding_cost
    assert [case.table(one)[:, 1].tolist() for one in series] == [[60, 50], [30, 40], [9, 9], [0.2, 0.2]]
    on_gas, on_oil = boiler.modes
    assert (on_gas.needs, on_gas.yields, on_gas.ramp.up) == ({"gas": Need(1, 1.1)}, {"steam": 1, "fumes": 0}, 8)
    rates = on_gas.fixed_yields["fumes"], on_gas.ramp.down, turbine.modes[0].needs["steam"].per_unit
    assert [case.row(rate)[2] for rate in rates] == [3, 7, 2.1]
    assert (on_oil.wear_factor, on_oil.fixed_yields, case.tanks[0].stores_purchases) == (2, {}, True)
    changes = [(c.source, c.target, case.row(c.cost)[0], c.derating, c.forbidden) for c in boiler.changeovers]
    assert changes == [("oil", "gas", 3, 0.2, False), ("gas", "oil", 0, 0, True)]
    assert (boiler.initial_mode, boiler.initial.level, boiler.pins) == (1, 12, (Pin(1, product="gas"),))
    assert (turbine.cold_start.after, case.row(turbine.cold_start.cost)[0]) == (2, 7)
    assert (permit.terms, permit.over, permit.at_least) == ((Term("surplus", "fumes", 1),), (0, 2), None)
    assert (staff.terms[1], case.row(staff.at_least).tolist()) == (Term("running", "turbine", 0.5), [1, 1, 0])
    assert {"tanks.holder.holding_cost", "limits.staff.at_least", "units.boiler.modes.gas.ramp.down"} <= {
        *named_series(case)
    }


def test_a_yield_can_come_from_a_table(tmp_path):
    write(tmp_path / "rates.csv", "rate\n0.9\n0.8\n0.7\n")
    case = load(network(tmp_path, ("{power: 1}", "{power: {file: rates.csv, column: rate}}")))
    assert case.row(case.units[1].modes[0].yields["power"]).tolist() == [0.9, 0.8, 0.7]


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ([], "utility"),
        ([("steam: {demand", "steam: {kind: product, demand")], "production"),
        ([("steam: 1, fumes: 0.3", "power: 1")], "production"),
        ([("    modes:", "    kind: production\n    modes:")], "production"),
    ],
)
def test_a_unit_with_modes_gets_a_kind(tmp_path, changes, kind):
    assert load(network(tmp_path, *changes)).units[0].kind == kind


def test_a_product_yields_its_level_on_top_of_its_yields(tmp_path):
    case, notes = load_with_notes(plant(tmp_path, ("needs: {", "yields: {resin: 0.5, steam: 2}, needs: {resin: 1, ")))
    assert case.units[1].modes[0].yields == {"resin": 1.5, "steam": 2}
    assert "on top of the level" in notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mode: oil", "mode: oyl", "line 28: units.boiler.initial.mode: 'oyl' is no mode or product of the unit; did"),
        ("to: gas", "to: gaz", "line 26: units.boiler.changeovers[1].to: 'gaz' is no mode"),
        ("to: gas", "to: oil", "goes from 'oil' to itself"),
        ("from: gas, to: oil", "from: oil, to: gas", "'oil' to 'gas' is given twice, first on line 26"),
        ("    cold_start", "    initial: {mode: gas}\n    cold_start", "it has no `modes` or `products`"),
        ("    changeovers:", "    pins: [{period: 1, product: oyl}]\n    changeovers:", "did you mean 'oil'?"),
        ("    modes:", "    min_level: 1\n    modes:", "give it under each of the unit's `modes`"),
        ("    modes:", "    products: {}\n    modes:", "either `modes` or `products`"),
        ("    kind: utility\n", "", "add `kind`"),
        ("needs: {gas", "needs: {gaz", "line 21: units.boiler.modes.gas.needs.gaz: 'gaz' is no resource"),
        ("per_unit: 1.1", "per_unt: 1.1", "did you mean 'per_unit'?"),
        ("per_unit: 1.1", "per_unit: -1", "needs.gas.per_unit: is negative"),
        ("[1, 2, 3]", "[1, -2, 3]", "yields.fumes.fixed: is negative in period 2"),
        ("[2, 2, 2.1]", "[2, 2]", "needs.steam: has 2 values"),
        ("[2, 2, 2.1]", "{scenarios: {low: 1, high: 2}}", "needs.steam: cannot differ by scenario"),
        ("up: 8", "up: {scenarios: {low: 1, high: 2}}", "ramp.up: cannot differ by scenario"),
        ("up: 8", "up: -8", "ramp.up: is negative"),
        ("cost: 7", "cost: -7", "cold_start.cost: is negative"),
        ("price: 0.5", "price: -1", "peak_charge.price: '-1' is too small"),
        ("every: 2", "every: 1e20", "above the limit"),
        ("sale_limit: 9", "sale_limit: -9", "is negative"),
        ("fumes: {surplus_cost: 1", "fumes: {sale_limit: 1", "sale_limit: has no effect without a `sale_price`"),
        ("fumes: {surplus_cost: 1", "fumes: {purchase_limit: 1", "without a `purchase_price`"),
        ("fumes: {surplus_cost: 1", "fumes: {peak_charge: {price: 1}", "without a `purchase_price`"),
        ("resource: gas", "resource: steam", "stores_purchases: 'steam' cannot be bought"),
        ("purchase_price", "purchase_prise", "did you mean 'purchase_price'?"),
        ("surplus: {fumes: 1}, ", "", "line 37: limits.permit: limits nothing"),
        (", at_most: 9", "", "has no bound"),
        ("{fumes: 1}", "{fume: 1}", "did you mean 'fumes'?"),
        ("{boiler: 1,", "{boyler: 1,", "did you mean 'boiler'?"),
        ("surplus: {fumes", "stock: {holde", "did you mean 'holder'?"),
        ("[1, 1, 0]", "[1, 3, 0]", "at_least: is above `at_most` in period 2"),
        ("at_most: 9", "at_most: [9, 9, 9]", "`over` makes one sum"),
        ("at_most: 2}", "at_most: {scenarios: {low: 1, high: 2}}}", "cannot differ by scenario"),
        ("over: [1, 3]", "over: [3, 1]", "swap them"),
        ("over: [1, 3]", "over: 3", "is not a pair [from, to]"),
        ("  fumes: {", "  ash: {demand: 1}\n  fumes: {", "line 12: resources.ash: has a demand, but nothing can"),
    ],
)
def test_one_mistake_gives_one_fault(tmp_path, old, new, message):
    (fault,) = refusal(network(tmp_path, (old, new))).splitlines()
    assert message in fault


def test_a_need_takes_some_supply(tmp_path):
    water = ("  fumes: {", "  water:\n  fumes: {"), ("needs: {steam", "needs: {water: 1, steam")
    assert "resources.water: is needed by 'turbine', but nothing can supply it" in refusal(network(tmp_path, *water))
    pond = "tanks:", "tanks:\n  pond: {resource: water, capacity: 9, initial: 9}"
    assert load(network(tmp_path, *water, pond)).tanks[0].name == "pond"


def test_a_plant_of_two_layers_is_only_warned_of_a_lack_of_supply(invoke, tmp_path):
    path = plant(tmp_path, ("resources:", "resources:\n  glue: {kind: product, demand: 1}"))
    run = invoke("check", path)
    assert run.exit_code == 0 and "Warning" in run.stdout and "glue: has a demand, but nothing" in run.stdout
    assert invoke("solve", path, "--method", "ef", "--out", tmp_path / "plan").exit_code == 3


def test_numbers_reach_as_far_as_other_units_of_measure_take_them(tmp_path):
    case = load(network(tmp_path, ("variable_cost: 6", "variable_cost: 6e21"), ("fumes: 0.3", "fumes: 3e-19")))
    assert (case.row(case.units[0].modes[1].variable_cost)[0], case.units[0].modes[1].yields["fumes"]) == (6e21, 3e-19)
