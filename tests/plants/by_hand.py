"""A plant and schedules small enough to cost by hand."""

from dataclasses import replace

from sppy_models.plant.case import data
from sppy_models.plant.case import units as unit_data
from sppy_models.plant.case.series import Series
from sppy_models.plant.plan import NONE
from tests.plants.enumeration import schedule_of


def boiler_plant(periods=4, demand=10.0, **changes):
    """One boiler between 5 and 20 that makes steam, which can also be bought and vented. `changes` go to the unit."""
    mode = unit_data.Mode("", Series.of(5), Series.of(20), {"steam": 1.0}, {}, Series.of(7), Series.of(2))
    steam = data.Resource("steam", "utility", Series.of(demand), Series.of(30), Series.of(1))
    return data.Case(periods, (steam,), (replace(unit_data.Unit("boiler", "utility", (mode,)), **changes),))


def with_resource(case, **changes):
    """The case with changes to its first resource."""
    return replace(case, resources=(replace(case.resources[0], **changes), *case.resources[1:]))


def with_mode(case, **changes):
    """The case with changes to every mode of its first unit."""
    unit = replace(case.units[0], modes=tuple(replace(mode, **changes) for mode in case.units[0].modes))
    return replace(case, units=(unit, *case.units[1:]))


def with_limit(case, *terms, name="cap", **bounds):
    return replace(case, limits=(*case.limits, data.PlantLimit(name, terms, **bounds)))


def two_mode_plant(*changeovers, **changes):
    """The boiler on gas, which is cheap in the first two of four periods, or on oil, which is in the last two."""
    costs = {"gas": [1, 1, 9, 9], "oil": [9, 9, 1, 1]}
    mode = boiler_plant().units[0].modes[0]
    modes = tuple(replace(mode, name=name, variable_cost=Series.of(cost)) for name, cost in costs.items())
    return boiler_plant(modes=modes, changeovers=changeovers, **changes)


def spelled(*rows):
    """A Schedule from a string a unit: `.` off, `r` running, `c` running under online cleaning, `o` offline start."""
    letters = {".": (NONE, False, NONE), "r": (0, False, NONE), "c": (0, True, NONE), "o": (NONE, False, 0)}
    return schedule_of([[letters[letter] for letter in row] for row in rows])
