"""Results of any size to report on, made without a search: a rota of runs and cleanings, and its best dispatch."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np

import plantplan
from benchmarks.generator import generate
from decomposition.interface import Progress
from plantplan.folder.summary import summarise
from plantplan.folder.tables import COLUMNS, progress_table, schedule_table
from plantplan.results import Results
from sppy_models.plant.case.data import PlantLimit, Term
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.units import Initial, Outage
from sppy_models.plant.plan import NONE, Schedule
from sppy_models.plant.problem import PlantProblem
from sppy_models.plant.state import without_terminal_rules
from tests.launch import ROOT

CYCLE = 12
WINDOW, STEP = 14, 7


def easy_case(periods, scenarios, units=8, dated=False):
    """A generated plant that any rota can serve: it may dump, has crew to spare, and starts clean."""
    case = without_terminal_rules(generate(0 if units == 8 else 1, periods=periods, scenarios=scenarios, units=units))
    loose = {"min_run": 1, "min_idle": 1, "max_run": None, "initial": Initial(running=True)}
    plant = [replace(unit, **loose, degradation=replace(unit.degradation, limit=150)) for unit in case.units]
    plant[0] = replace(plant[0], outages=(Outage(CYCLE - 1, CYCLE - 1),))
    return replace(
        case,
        units=tuple(plant),
        resources=tuple(replace(resource, surplus_cost=Series.of(2)) for resource in case.resources),
        cleaning_crew=Series.of(3 * units),
        start=datetime(2025, 1, 1) if dated else None,
    )


def rota(case):
    """Each unit in turn runs 8 periods with an online cleaning, is cleaned offline, and rests."""
    unit, period = np.indices((len(case.units), case.periods))
    phase = (period + 5 * unit) % CYCLE
    modes = np.array([len(each.modes) for each in case.units])[:, None]
    return Schedule(np.where(phase < 8, (unit + phase // 4) % modes, NONE), phase == 5, np.where(phase == 8, 0, NONE))


def results_of(case, schedule, command="solve", tables=None, **more):
    solution = PlantProblem(case).solution(schedule)
    if solution is None:
        return None
    bound = solution.cost - 0.05 * abs(solution.cost) if command == "solve" else None
    facts = {"status": "feasible", "method": "units", "cost": solution.cost, "bound": bound, "seconds": 4.0, "ranks": 1}
    history = [Progress(1, None, 0.9 * solution.cost), Progress(2, 1.1 * solution.cost, 0.9 * solution.cost)]
    tables = tables or {"progress": progress_table([*history, Progress(3, solution.cost, bound)])}
    return Results.of(case, solution.plan, summarise(command, **facts, options={"gap": 0.01}, **more), tables=tables)


@cache
def solved(periods=14, scenarios=3, units=8, dated=False):
    case = easy_case(periods, scenarios, units, dated)
    return results_of(case, rota(case))


@cache
def rolled(periods=21, dated=False):
    """Each window plans the rota, but leaves its first two units off in its last period."""
    case = replace(easy_case(periods, 1, dated=dated), scenarios=("actual",))
    ahead, parts = rota(replace(case, periods=periods + WINDOW)), []
    for number, first in enumerate(range(0, periods, STEP), 1):
        schedule = Schedule(*(array[:, first : first + WINDOW].copy() for array in vars(ahead).values()))
        schedule.mode[:2, -1], schedule.online_cleaning[:2, -1] = NONE, False
        table = schedule_table(replace(case, periods=WINDOW, start=None), schedule)
        parts.append(table | {"window": np.full(len(table["period"]), number), "period": table["period"] + first})
    numbers = np.arange(1, len(parts) + 1)
    tables = {
        "revisions": {name: np.concatenate([part[name] for part in parts]) for name in COLUMNS["revisions"]},
        "windows": {"window": numbers, "gap": [None, *(numbers[1:] % 5 / 100)], "seconds": 1.0 + numbers % 3},
    }
    return results_of(case, rota(case), "roll", tables, rolled=True, windows=len(parts))


ODD_NAMES = (
    "</script><img src=x onerror=console.error(1)>",
    "=1+1",
    "$x^$ & <b>",
    "%{y} {{ 7 * 7 }}",
    "_锅炉 é",
    "007",
    "#N/A",
    'a,"b"',
)


@cache
def oddly_named():
    """Names that are markup to HTML, plotly, jinja, matplotlib or a spreadsheet."""
    case = easy_case(6, 3)
    units = [replace(unit, name=name) for unit, name in zip(case.units, ODD_NAMES, strict=True)]
    units[-1] = replace(units[-1], modes=(replace(units[-1].modes[0], name=ODD_NAMES[2]),))
    tanks = tuple(replace(tank, name=name) for tank, name in zip(case.tanks, ODD_NAMES, strict=False))
    case = replace(case, name=ODD_NAMES[0], units=tuple(units), tanks=tanks, scenarios=ODD_NAMES[2:5], realized=None)
    limit = PlantLimit(ODD_NAMES[0], (Term("level", ODD_NAMES[1], 1.0),), at_most=Series.of(1e3))
    resources = tuple(replace(resource, unit=ODD_NAMES[0]) for resource in case.resources)
    case = replace(case, limits=(limit,), resources=resources, currency=ODD_NAMES[0])
    return results_of(case, rota(case))


@cache
def cogeneration():
    """The network that uses every key of one, with labels."""
    case = plantplan.load(ROOT / "tests" / "cases" / "cogeneration.yaml")
    resources = tuple(replace(one, unit="MWh") if one.name in ("gas", "power") else one for one in case.resources)
    return plantplan.solve(replace(case, resources=resources, currency="EUR"), method="ef", gap=0)
