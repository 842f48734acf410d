"""A label's key: what the rest of a schedule asks of the periods before it."""

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.pricing.fleet import MANDATORY, Fleet

# A key packs four counts and two flags. In each count, less is less demanding:
STAY = 0  # periods before it in which the unit must be on, or off, like in the label's first
GAP = 15  # periods before it without online cleaning
RUN = 30  # length of its opening run, where `max_run` binds
BUSY = 45  # the longest cleaning's duration, less the periods that it leaves free at its start
RUNNING = 60
SERVED = 61  # it serves the cleaning window under way
COUNT = 2**14 - 1
GUARDS = sum((COUNT + 1) << field for field in (STAY, GAP, RUN, BUSY))


@inner
def key_before(key: int, running: int, online: int, rules: np.void, excused: bool) -> int:
    """The key after putting a period in front, or -1 if commitment [SM1] or the online gap [SM2.3] forbids it."""
    stay, gap, run, busy = key >> STAY & COUNT, key >> GAP & COUNT, key >> RUN & COUNT, key >> BUSY & COUNT
    if key < 0:
        return -1
    if key >> RUNNING & 1 == running:
        stay = max(stay - 1, 0)
    elif stay > 0:
        return -1
    else:
        stay = (0 if excused else rules["min_run"] - 1) if running else rules["min_idle"] - 1
    run = run + 1 if running and rules["max_run"] else 0
    if run > rules["max_run"] or (online and gap > 0):
        return -1
    gap = rules["min_gap"] - 1 if online else max(gap - 1, 0)
    busy = rules["longest_cleaning"] if running else max(busy - 1, 0)
    return stay << STAY | gap << GAP | run << RUN | busy << BUSY | running << RUNNING | key & 1 << SERVED


@inner
def may_follow(fleet: Fleet, unit: int, first: int, history: np.void, key: int, in_full: bool) -> bool:
    """Whether a label with this key may follow the unit's history; unless `in_full`, whatever its offline cleanings."""
    rules, stay, past = fleet.rules[unit], key >> STAY & COUNT, history["for_periods"]
    if key >> RUNNING & 1 == history["running"]:
        committed = stay <= past and (key >> RUN & COUNT == 0 or (key >> RUN & COUNT) + past <= rules["max_run"])
    elif history["running"]:
        committed = stay == 0 and (past >= rules["min_run"] or fleet.outage[unit, first] > 0)
    else:
        committed = stay == 0 and past >= rules["min_idle"]
    served = (key >> SERVED) + history["served"]
    owed = fleet.window[unit, first] == MANDATORY and not fleet.window_opens[unit, first]
    free = rules["longest_cleaning"] - (key >> BUSY & COUNT)
    cleaned = history["cleaning_left"] <= free and owed <= served <= 1
    return committed and key >> GAP & COUNT < history["since_online"] and (cleaned or not in_full)
