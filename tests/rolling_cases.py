"""A one-boiler case to vary, and checks of a rolled run that use nothing but its tables."""

import json
from itertools import groupby

import plantplan
from sppy_models.plant.reading.loading import load
from sppy_models.plant.replay import replay
from sppy_models.plant.state import actual_case

BOILER = {"kind": "utility", "min_level": 2, "max_level": 10, "yields": {"steam": 1}, "fixed_cost": 5}
STEAM = {"kind": "utility", "purchase_price": 20, "surplus_cost": 0}
RIGID = {"purchase_price": None, "surplus_cost": None}


def write_case(folder, demand, *, boiler=(), steam=(), tank=None, others=(), **top):
    """JSON is YAML. A key set to None is left out, and `others` are further boilers by name."""
    units = {name: BOILER | dict(changes) for name, changes in {"boiler": boiler, **dict(others)}.items()}
    resource = {key: value for key, value in (STEAM | {"demand": demand} | dict(steam)).items() if value is not None}
    document = {"format": 1, "resources": {"steam": resource}, "units": units} | top
    if "periods" not in document:
        document["periods"] = len(demand)
    if tank:
        document["tanks"] = {"store": {"resource": "steam"} | tank}
    path = folder / "case.yaml"
    path.write_text(json.dumps(document))
    return path


def two_scenarios(low, high, realized=None, actual=None):
    """The arguments of `write_case` for a demand that is low or high."""
    demand = {"scenarios": {"low": low, "high": high}} | ({"actual": actual} if actual else {})
    top = {"scenarios": {"low": 0.5, "high": 0.5}, "periods": len(realized or actual or low)}
    return {"demand": demand, **top} | ({"realized": realized} if realized else {})


def rolled(path, **options):
    """A complete run, its plan replayed on the case as read afresh."""
    results = plantplan.roll(path, **{"method": "ef", "gap": 0, "time_limit": 60} | options)
    assert results.summary["complete"], results.summary
    assert_clean(path, results)
    return results


def assert_clean(path, results):
    replayed = replay(actual_case(load(path, periods=results.summary["periods"])), results.plan)
    assert not replayed.breaches
    assert abs(replayed.cost - results.cost) < 1e-6
    assert abs(sum(results.table("windows")["realized_cost"]) - results.cost) < 1e-6


def running(results, unit=0):
    return "".join("1" if on else "0" for on in results.plan.schedule.running[unit])


def stretches(text):
    return [(state, len(list(group))) for state, group in groupby(text)]
