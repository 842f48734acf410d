"""The case file: what it may say, and how its faults are reported."""

from datetime import datetime, timedelta

import pytest

from sppy_models.plant.case.data import Risk
from sppy_models.plant.case.units import LONG_AGO, Initial, Outage, Pin
from sppy_models.plant.case.views import available_periods
from sppy_models.plant.reading.loading import load
from tests.case_files import PLANT, plant, refusal, write

BOILER = "    yields: {steam: 1}\n"


def boiler(line):
    return BOILER, f"{BOILER}    {line}\n"


def test_every_key_reaches_the_case(tmp_path):
    tank = (
        "initial: 20, minimum: 2, loss: 5%, terminal_fraction: 1/4, inflow: {max: [9, 8, 7]}, from: [reactor], to: []"
    )
    path = plant(
        tmp_path,
        ("initial: 20", tank),
        ("high: 18}", "high: 18}\n      actual: [11, 13]"),
        boiler("outages: [{from: 2, to: 3, known_from: 2}]"),
        boiler("initial: {for_periods: 2, runtime: 3, cleaning: {periods_left: 1, crew: 2}}"),
        boiler("online_cleaning: {recovery: 0.2, derating: 0.1, min_gap: 3, crew: 1, cost: [1, 2, 3]}"),
        extra="name: 2024\nstart: 2024-03-01 06:00\nperiod: 8h\ntimezone: Europe/Oslo\nrealized: [high, low]\n"
        "cleaning_crew: 4\nrisk: {level: 90%, weight: 0.5}\n",
    )
    case = load(path)
    silo, unit, demand = case.tanks[0], case.units[0], case.resources[1].demand
    assert (case.name, case.start, case.period) == ("2024", datetime(2024, 3, 1, 6), timedelta(hours=8))
    assert (case.timezone, case.realized, case.risk) == ("Europe/Oslo", ("high", "low"), Risk(0.9, 0.5))
    assert (silo.minimum, silo.loss, silo.terminal_fraction) == (2, 0.05, 0.25)
    assert (silo.sources, silo.consumers, silo.inflow.min) == (("reactor",), (), None)
    assert case.row(silo.inflow.max).tolist() == [9, 8, 7]
    assert case.table(demand).tolist() == [[10, 12, 8], [18, 18, 18]]
    assert demand.actual.values.tolist() == [[11, 13]]
    assert unit.outages == (Outage(1, 2, 1),)
    assert unit.offline_cleaning.windows == ((0, 2),)
    assert unit.initial == Initial(False, 2, 3, 0, LONG_AGO, 1, 2)
    assert case.row(unit.online_cleaning.cost).tolist() == [1, 2, 3]
    assert case.units[1].modes[0].needs["steam"].per_unit == 1.5


def test_scenarios_are_matched_by_name_not_by_order(tmp_path):
    case = load(plant(tmp_path, ("{low: [10, 12, 8], high: 18}", "{high: 2, low: 1}")))
    assert case.table(case.resources[1].demand)[:, 0].tolist() == [1, 2]
    assert available_periods(case) is None


def test_all_faults_come_at_once_each_with_line_key_and_fix(tmp_path):
    path = plant(
        tmp_path,
        ("high: 0.6", "high: 0.5"),
        ("purchase_price", "purchase_prise"),
        ("initial: 20", "initial: 70"),
        ("min_level: 10", "min_level: 60"),
        boiler("min_run: two"),
        ("needs: {steam", "needs: {stem"),
        extra="energy_price: {file: gone.csv, column: price}\n",
    )
    faults = refusal(path).splitlines()
    expected = [
        ("line 3: scenarios", "sum to 0.9"),
        ("line 5: resources.steam.purchase_prise", "did you mean 'purchase_price'?"),
        ("line 11: tanks.silo.initial", "above the capacity"),
        ("line 15: units.boiler.min_level", "above `max_level`"),
        ("line 18: units.boiler.min_run", "'two' is no number of periods"),
        ("line 26: units.reactor.products.resin.needs.stem", "did you mean 'steam'?"),
        ("line 27: energy_price", "gone.csv: no such file"),
    ]
    for fault, (place, cause) in zip(faults, expected, strict=True):
        assert fault.startswith(f"{path}, {place}: ") and cause in fault


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("format: 1", "format: 2"), "upgrade plantplan"),
        (("format: 1\n", ""), "format: is required"),
        (("periods: 3", "periods: 0"), "at least 1"),
        (("periods: 3", "periods: 2.5"), "not a whole number"),
        (("periods: 3", "periods: 4"), "has 3 values, but 4 periods"),
        (("periods: 3", "periods: 3\nperiods: 2"), "line 3: periods: duplicate key, first given on line 2"),
        (("periods: 3", "periods: 3\nrealized: [low, hihg]"), "did you mean 'high'?"),
        (("periods: 3", "periods: 3\ntimezone: Europe/Berlinn"), "did you mean 'Europe/Berlin'?"),
        (("periods: 3", "periods: 3\nstart: 01/02/2024"), "day or the month first"),
        (("periods: 3", "periods: 3\nstart: 2024-02-30"), "is no date"),
        (("periods: 3", "periods: 3\nperiod: 1m"), "15min"),
        (("periods: 3", "periods: 3\nrisk: {level: 1, weight: 1}"), "below 1"),
        (("periods: 3", "periods: 3\nenergy_price:"), "has no value"),
        (("0.4, high: 0.6", "0, high: 1"), "probability 0"),
        (("0.4, high: 0.6", "40%, high: 60"), "such as 0.6 or 60%"),
        (("    kind: utility", "\tkind: utility"), "line 14: indented with a tab"),
        (("    kind: utility", "    kind: boiler"), "use one of 'utility', 'production'"),
        (("{steam: 1}", "{steam: 1"), "not valid YAML"),
        (("{steam: 1}", "*nowhere"), "names no finished anchor"),
        (("{steam: 1}", "{}"), "is empty"),
        (("capacity: 60", "capacty: 60"), "did you mean 'capacity'?"),
        (("capacity: 60", "capacity: .nan"), "not a finite number"),
        (("capacity: 60", "capacity: 1e999"), "not a finite number"),
        (("capacity: 60", "capacity: 1,500"), "write 1.5 or 1500"),
        (("initial: 20", "initial: 30%"), "is a percentage"),
        (("initial: 20", "minimum: 61"), "above the capacity"),
        (("initial: 20", "loss: -0.1"), "at least 0"),
        (("initial: 20", "from: [reaktor]"), "did you mean 'reactor'?"),
        (("initial: 20", "outflow: {min: [1, 5, 1], max: 4}"), "above `max` in period 2"),
        (("resource: resin", "resource: glue"), "'glue' is no resource"),
        (("[10, 12, 8]", "[10,5, 12,5, 8]"), "decimal comma"),
        (("[10, 12, 8]", "[10, -12, 8]"), "negative in period 2"),
        (("[10, 12, 8]", "[10, x, 8]"), "value 2"),
        ((", high: 18", ""), "no series for 'high'"),
        (("high: 18", "hi: 18"), "did you mean 'high'?"),
        (("max_level: 50", "max_level: {scenarios: {low: 50, high: 60}}"), "cannot differ by scenario"),
        (("[[1, 3]]", "[[3, 1]]"), "swap them"),
        (("[[1, 3]]", "[[0, 1]]"), "periods count from 1"),
        (boiler("reference_level: 0"), "reference_level: is 0"),
        (boiler("min_run: 4\n    max_run: 3"), "above `max_run`"),
        (boiler("initial: {running: true, cleaning: {periods_left: 1, crew: 1}}"), "both running and being cleaned"),
        (boiler("outages: [{from: 3, to: 2}]"), "outages[1]: `from`, 3, is after"),
        (boiler("outages: [{from: 2, to: 2, known_from: 3}]"), "after the outage begins"),
        (boiler("pins: [{running: true}]"), "does not say when"),
        (boiler("pins: [{period: 1}]"), "decides nothing"),
        (boiler("pins: [{period: 1, offline_start: fats}]"), "did you mean 'fast'?"),
        (boiler("pins: [{period: 1, online_cleaning: true}]"), "has no `online_cleaning`"),
        (boiler("pins: [{period: 2, running: true, offline_start: fast}]"), "has it off"),
        (boiler("pins: [{from: 1, to: 3, running: true}, {period: 2, running: no}]"), "in period 2, `running` differs"),
        (boiler("pins: [{period: 2, running: true}]\n    outages: [{from: 2, to: 2}]"), "an outage has it off"),
    ],
)
def test_one_mistake_gives_one_fault(tmp_path, change, message):
    (fault,) = refusal(plant(tmp_path, change)).splitlines()
    assert message in fault


@pytest.mark.parametrize(
    "change",
    [
        ("purchase_price: 30", "purchase_price: -30, surplus_cost: -1"),
        ("initial: 20", "initial: 0, minimum: 5"),
        ("initial: 20", "initial: 60, terminal_fraction: null"),
        ("0.4, high: 0.6", "1/3, high: 2/3"),
        ("[10, 12, 8]", "[10,12,8]"),
        boiler("initial: {runtime: 99}"),
        boiler("initial: {running: true}\n    max_run: 2"),
        boiler("initial:"),
        ("kind: production", "kind: production\n    initial: {runtime: 4, deviation: 1, since_online_cleaning: 1}"),
        ("[[1, 3]]", "[[2, 9], [7, 20]]"),
    ],
)
def test_what_the_model_allows_is_not_refused(tmp_path, change):
    assert load(plant(tmp_path, change)).periods == 3


@pytest.mark.parametrize("text", ["1e3", "1E+3", "1000.0", "1_000", "1 000", "1000,0", "1.000,0", "'1000'", "01000"])
def test_numbers_as_people_type_them(tmp_path, text):
    assert load(plant(tmp_path, ("max_level: 50", f"max_level: {text}"))).units[0].modes[0].max_level.values == 1000


def test_a_decimal_comma_between_braces(tmp_path):
    tank = load(plant(tmp_path, ("initial: 20", "initial: 20,5, loss: 0,05"))).tanks[0]
    assert (tank.initial, tank.loss) == (20.5, 0.05)


@pytest.mark.parametrize("name", ["no", "1", "007", "1e3", "1.10", "2024-01-01", "Kessel\u00a0Su\u0308d", "锅炉"])
def test_names_stay_text(tmp_path, name):
    text = PLANT.replace("low", name).replace("boiler", name).replace("steam", name) + f"realized: [{name}]\n"
    case = load(write(tmp_path / "case.yaml", text))
    assert case.scenarios[0] == case.units[0].name == case.resources[0].name == case.realized[0] == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    text = (PLANT + "name:\tSüd\t# pasted\n").replace("\n", "\r\n")
    assert load(write(tmp_path / "case.yaml", text.encode(encoding))).name == "Süd"


def test_anchors_make_similar_units(tmp_path):
    case = load(plant(tmp_path, ("  boiler:", "  boiler: &boiler"), extra="  spare: {max_level: 70, <<: *boiler}\n"))
    assert [unit.modes[0].max_level.values.item() for unit in case.units] == [50, 26, 70]
    assert case.units[2].degradation == case.units[0].degradation


def test_pins_are_spread_and_merged(tmp_path):
    pins = "pins: [{from: 1, to: 2, running: no}, {period: 2, offline_start: fast}, {period: 9, offline_start: false}]"
    assert load(plant(tmp_path, boiler(pins))).units[0].pins == (
        Pin(0, running=False),
        Pin(1, running=False, offline_start="fast"),
        Pin(8, offline_start=""),
    )


def test_a_contradiction_past_the_horizon_only_ends_the_series(tmp_path):
    path = plant(tmp_path, ("[10, 12, 8]", "9"), ("initial: 20", "inflow: {min: 9, max: [50, 50, 50, 50, 5, 50]}"))
    assert available_periods(load(path)) == 4
    assert "in period 5" in refusal(path, periods=5)


def test_generated_scenarios(tmp_path):
    errors = "{past_errors: [1, -2, 0.5, 1.5, -1, 0, 2, -1.5, 0.3, -0.7, 1, -1]}"
    extra = f"energy_price: 5\nuncertainty: {{scenarios: 4, series: {{energy_price: {errors}}}}}\n"
    case = load(plant(tmp_path, ("\n      scenarios: {low: [10, 12, 8], high: 18}", " 9"), extra=extra))
    assert len(set(case.table(case.energy_price)[:, 0])) == len(case.scenarios) == 4
    assert "line 27: uncertainty" in refusal(plant(tmp_path, extra=extra.replace("{energy_price", "{price")))


STATE = """\
format: 1
after_period: 1
units:
  boiler: {initial: {running: true, for_periods: 1, runtime: 2}, served_windows: [[1, 3]]}
  reactor: {initial: {running: false}}
tanks:
  silo: {initial: -1e-9}
"""


def test_a_case_starts_from_a_state(tmp_path):
    case = load(plant(tmp_path), state=write(tmp_path / "state.yaml", STATE))
    assert case.table(case.resources[1].demand)[0].tolist() == [12, 8]
    assert (case.tanks[0].initial, case.units[0].offline_cleaning.windows) == (0, ())
    assert case.units[0].initial == Initial(running=True, for_periods=1, runtime=2)
    assert "4 periods are needed" in refusal(plant(tmp_path), state=tmp_path / "state.yaml", periods=3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "line 1: format: this version reads format 1"),
        ("boiler", "boyler", "line 4: units.boyler: 'boyler' is no unit of the case; did you mean 'boiler'?"),
        ("silo", "sillo", "line 7: tanks.sillo: 'sillo' is no tank"),
        ("-1e-9", "61", "line 7: tanks.silo.initial: 61 is not between 0 and the capacity"),
        ("[[1, 3]]", "[[1, 2]]", "line 4: units.boiler.served_windows[1]: [1, 2] is no cleaning window"),
        ("runtime: 2", "cleaning: {periods_left: 1, crew: 1}", "line 4: units.boiler.initial: the unit is both"),
        ("  reactor: {initial: {running: false}}\n", "", "line 3: units.reactor.initial: is missing"),
        ("running: true, ", "", "line 4: units.boiler.initial.running: is missing"),
        (", runtime: 2", "", "line 4: units.boiler.initial.wear: is missing"),
        ("tanks:\n  silo: {initial: -1e-9}\n", "", "line 1: tanks.silo: is missing"),
    ],
)
def test_faults_of_a_state_file(tmp_path, old, new, message):
    state = write(tmp_path / "state.yaml", STATE.replace(old, new))
    assert refusal(plant(tmp_path), state=state).startswith(f"{state}, {message}")
