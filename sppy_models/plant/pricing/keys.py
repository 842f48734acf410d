"""A unit's rules in time. A *history* sums up its past, and a label's *key* what the rest of a schedule asks of that.

Beside its key a label has an opening, and a *mark* if its first cleaning serves a window that opened before it: the
last period of the soonest window that this cleaning lies in. The windows that it serves are those that last as long.
"""

import numpy as np

from decomposition.branch_price.compiled import inner
from sppy_models.plant.pricing.actions import OFF

# A key packs four counts. In each, less is less demanding:
STAY = 0  # periods before it in which the unit must be on, or off, like in the label's first
GAP = 15  # periods before it without online cleaning
RUN = 30  # length of its opening run, where `max_run` binds; or of a rest before a start that was not paid as cold
BUSY = 45  # the longest cleaning's duration, less the periods that it leaves free at its start
COUNT = 2**14 - 1
GUARDS = sum((COUNT + 1) << field for field in (STAY, GAP, RUN, BUSY))
UNSERVED = 2**40
"""The mark of a label that serves no such window."""

HISTORY = np.dtype(
    [(name, np.int64) for name in ("known", "stance", "for_periods", "since_online", "cleaning_left", "barred", "owed")]
)
"""The windows that have had their cleaning last until `barred`; one that lasts until `owed` still needs its own."""


@inner
def key_before(key: int, ran: bool, running: bool, online: int, rules: np.void, excused: bool) -> int:
    """The key after putting a period in front, or -1 if commitment [SM1] or the online gap [SM2.3] forbids it.

    `ran` is of the label's own first period.
    """
    stay, gap, run, busy = key >> STAY & COUNT, key >> GAP & COUNT, key >> RUN & COUNT, key >> BUSY & COUNT
    if key < 0 or (online and gap > 0):
        return -1
    if ran == running:
        stay = max(stay - 1, 0)
    elif stay > 0:
        return -1
    else:
        stay, run = (0 if excused else rules["min_run"] - 1) if running else rules["min_idle"] - 1, 0
    if rules["max_run"] if running else run:
        run += 1
        if run > (rules["max_run"] if running else rules["cold_after"] - 1):
            return -1
    gap = rules["min_gap"] - 1 if online else max(gap - 1, 0)
    busy = rules["longest_cleaning"] if running else max(busy - 1, 0)
    return stay << STAY | gap << GAP | run << RUN | busy << BUSY


@inner
def mark_before(mark: int, day: np.void) -> int:
    """Of a label that begins on this day, as the days before see it; -1 if it leaves a window unserved [SM2.2]."""
    if mark > day["due"]:
        return -1
    return mark if mark <= day["furthest"] else UNSERVED


@inner
def is_committed(rules: np.void, day: np.void, history: np.void, key: int, running: bool) -> bool:
    """Whether a label with this key may follow the history, offline cleanings apart."""
    stay, run, past = key >> STAY & COUNT, key >> RUN & COUNT, history["for_periods"]
    if running == (history["stance"] != OFF):
        kept = stay <= past and (run == 0 or run + past <= (rules["max_run"] if running else rules["cold_after"] - 1))
    elif running:
        kept = stay == 0 and past >= rules["min_idle"]
    else:
        kept = stay == 0 and (past >= rules["min_run"] or day["outage"] > 0)
    return kept and key >> GAP & COUNT < history["since_online"]


@inner
def is_cleaned(rules: np.void, history: np.void, key: int, mark: int) -> bool:
    """Whether its offline cleanings fit the history's."""
    free = rules["longest_cleaning"] - (key >> BUSY & COUNT)
    return history["cleaning_left"] <= free and history["barred"] < mark <= history["owed"]


@inner
def cold_cost(rules: np.void, day: np.void, stance: int, rested: int, opening: int) -> float:
    return day["cold_cost"] if stance == OFF and opening != OFF and rested >= rules["cold_after"] else 0.0


def advance(past: np.void, days: np.ndarray, stance: int, online: bool, cleaning: int) -> None:
    """Carry a history through the first of `days`, on which a `cleaning` of so many periods may start."""
    past["for_periods"] = past["for_periods"] + 1 if (past["stance"] == OFF) == (stance == OFF) else 1
    past["stance"], past["since_online"] = stance, 1 if online else past["since_online"] + 1
    past["cleaning_left"], past["owed"] = max(cleaning, past["cleaning_left"], 1) - 1, min(past["owed"], days[0]["due"])
    if cleaning:
        past["barred"], past["owed"] = days[1]["furthest"], UNSERVED
