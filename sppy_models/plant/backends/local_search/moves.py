"""Random small changes of a schedule. They keep the rules only roughly; those that break one are thrown away."""

from typing import NamedTuple

import numpy as np

from decomposition.kernels import lean
from sppy_models.plant.compiled.actions import IDLE
from sppy_models.plant.compiled.arrays import record

HABITS = record("shortest_run shortest_rest cleaning_gap longest_cleaning reordering")
"""`reordering` is the percentage of a unit's changes that move its campaigns or batches whole."""


class Draft(NamedTuple):
    """A schedule under change. Actions from `first_run` on are runs, two for each mode."""

    actions: np.ndarray
    kept: np.ndarray
    """(unit, period): the actions before the change."""
    allowed: np.ndarray
    """(unit, period, action)"""
    habits: np.ndarray
    """(unit) of HABITS."""
    duration: np.ndarray
    """(unit, cleaning option)"""
    partners: np.ndarray
    """(unit, draw): other units, the more often the better they can stand in for it."""
    patterns: np.ndarray
    """(unit, draw, period from `first` until `last`): schedules to borrow from, if there are any."""
    changed: np.ndarray
    """The number of units that were changed, and then those units."""
    seed: np.ndarray
    first_run: int
    first: int
    last: int
    """Only the periods from `first` until `last` may change."""


MOST_CHANGED = 6
BORROWING = 0.4
"""The share of changes that follow a pattern."""


@lean
def uniform(draft: Draft) -> float:
    """Return a random number between 0 and 1, by Knuth's linear congruential generator."""
    draft.seed[0] = draft.seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float((draft.seed[0] >> np.uint64(11)) + np.uint64(1)) / (2.0**53 + 2)


@lean
def _below(draft: Draft, count: int) -> int:
    return int(uniform(draft) * count)


@lean
def _few(draft: Draft, most: int) -> int:
    """Return a number from 1 to `most`, which is mostly small."""
    return 1 + int(uniform(draft) ** 3 * most)


@lean
def _runs(draft: Draft, unit: int, t: int) -> bool:
    return draft.actions[unit, t] >= draft.first_run


@lean
def _spell(draft: Draft, unit: int, t: int) -> tuple[int, int]:
    """Return the run or the rest around a period, as far as it may change."""
    begin, end, running = t, t + 1, _runs(draft, unit, t)
    while begin > draft.first and _runs(draft, unit, begin - 1) == running:
        begin -= 1
    while end < draft.last and _runs(draft, unit, end) == running:
        end += 1
    return begin, end


@lean
def _touch(draft: Draft, unit: int) -> None:
    for place in range(1, 1 + draft.changed[0]):
        if draft.changed[place] == unit:
            return
    draft.changed[0] += 1
    draft.changed[draft.changed[0]] = unit


@lean
def _some_mode(draft: Draft, unit: int, t: int) -> int:
    """Return a random action that runs without cleaning."""
    modes = (draft.allowed.shape[2] - draft.first_run) // 2
    mode = _below(draft, modes)
    for _ in range(modes):
        if not draft.allowed[unit, t, draft.first_run + 2 * mode]:
            mode = (mode + 1) % modes
    return draft.first_run + 2 * mode


@lean
def _set(draft: Draft, unit: int, begin: int, end: int, running: bool) -> None:
    """Start or stop a unit. It mostly runs in the mode that it has just before or after."""
    begin, end, action, own = max(begin, draft.first), min(end, draft.last), IDLE, draft.actions[unit]
    if running and begin < end:
        action = own[max(begin - 1, 0)] if uniform(draft) < 0.5 else own[min(end, len(own) - 1)]
        if action < draft.first_run:
            action = max(own[max(begin - 1, 0)], own[min(end, len(own) - 1)])
        if action < draft.first_run or uniform(draft) < 0.2:
            action = _some_mode(draft, unit, begin)
        action -= (action - draft.first_run) % 2
    for t in range(begin, end):
        if _runs(draft, unit, t) != running:
            own[t] = action


@lean
def _change_spell(draft: Draft, unit: int, t: int) -> None:
    """Trim, move, cut or drop the run or rest around a period."""
    (begin, end), running, habits = _spell(draft, unit, t), _runs(draft, unit, t), draft.habits[unit]
    chance, step, later = uniform(draft), _few(draft, end - begin), uniform(draft) < 0.5
    if chance < 0.6:
        _set(draft, unit, begin if later else end - step, begin + step if later else end, not running)
        if chance < 0.25:
            _set(draft, unit, end if later else begin - step, end + step if later else begin, running)
    elif chance < 0.8:
        _set(draft, unit, begin, end, not running)
        if chance < 0.7:
            step = (1 + _below(draft, 2 * (end - begin) + habits["shortest_run"])) * (1 if later else -1)
            _set(draft, unit, begin + step, end + step, running)
    else:
        least = habits["shortest_rest"] if running else habits["shortest_run"]
        length = least - 1 + _few(draft, least + habits["longest_cleaning"] + 2)
        _set(draft, unit, t - length // 2, t - length // 2 + length, not running)


@lean
def _follow(draft: Draft, unit: int, other: int, same: bool) -> None:
    """Start and stop another unit where this one has changed: in its place, or along with it."""
    t = draft.first
    while t < draft.last:
        begin, running = t, _runs(draft, unit, t)
        while t < draft.last and _runs(draft, unit, t) == running != (draft.kept[unit, t] >= draft.first_run):
            t += 1
        _set(draft, other, begin, t, running == same)
        t = max(t, begin + 1)


@lean
def _swap(draft: Draft, unit: int, other: int, begin: int, end: int) -> None:
    """Exchange two units' actions, as far as each can do what the other did."""
    for t in range(max(begin, draft.first), min(end, draft.last)):
        one, two = draft.actions[unit, t], draft.actions[other, t]
        draft.actions[unit, t] = two if draft.allowed[unit, t, two] else draft.first_run * (two >= draft.first_run)
        draft.actions[other, t] = one if draft.allowed[other, t, one] else draft.first_run * (one >= draft.first_run)


@lean
def _borrow(draft: Draft, unit: int, t: int) -> None:
    """Take over a pattern's actions around a period, and on either side until it runs or rests like the unit."""
    pattern, own = draft.patterns[unit, _below(draft, draft.patterns.shape[1])], draft.actions[unit]
    span, run, first = draft.last - draft.first, draft.first_run, draft.first
    begin, end = max(t + 1 - _few(draft, span), first), min(t + _few(draft, span), draft.last)
    while begin > first and (pattern[begin - 1 - first] >= run) != (own[begin - 1] >= run):
        begin -= 1
    while end < draft.last and (pattern[end - first] >= run) != (own[end] >= run):
        end += 1
    for each in range(begin, end):
        own[each] = pattern[each - first]


@lean
def _change_mode(draft: Draft, unit: int, t: int, length: int) -> None:
    action, own = _some_mode(draft, unit, t), draft.actions[unit]
    for each in range(max(t - length // 2, draft.first), min(t - length // 2 + length, draft.last)):
        if own[each] >= draft.first_run:
            own[each] = action + (own[each] - draft.first_run) % 2


@lean
def _change_online(draft: Draft, unit: int, t: int) -> None:
    """Drop the online cleanings near a period, and mostly put in one, or a row of them to the end of the run."""
    (begin, end), gap = _spell(draft, unit, t), draft.habits[unit]["cleaning_gap"]
    chance, own = uniform(draft), draft.actions[unit]
    low, high = t if chance < 0.85 else begin + (t - begin) % gap, end if 0.7 < chance < 0.92 else t + 1
    for each in range(max(low - gap + 1, draft.first), min(high + gap - 1, draft.last)):
        own[each] -= max(own[each] - draft.first_run, 0) % 2
    while chance > 0.2 and low < high:
        own[low] += 1
        low += gap - 1 + _few(draft, gap // 2 + 1)


@lean
def _clean_rest(draft: Draft, unit: int, begin: int, end: int, wanted: bool) -> None:
    """Give a rest a new offline cleaning, mostly the longest that fits, or none."""
    own, best, most = draft.actions[unit], IDLE, draft.habits[unit]["longest_cleaning"]
    for t in range(begin, end):
        own[t] = IDLE
    while end < len(own) and own[end] == IDLE and end - begin < 2 * most:
        end += 1
    start = begin if uniform(draft) < 0.6 else begin + _below(draft, min(end, draft.last) - begin)
    longest, room = uniform(draft) < 0.7, end - start if end < len(own) else most
    best_score = 0.0
    for option in range(draft.first_run - 1 if wanted else 0):
        duration = draft.duration[unit, option]
        score = float(duration) if longest else uniform(draft)
        if draft.allowed[unit, start, 1 + option] and duration <= room and score > best_score:
            best, best_score = 1 + option, score
    own[start] = best


@lean
def _tidy(draft: Draft, unit: int) -> None:
    """Lengthen or drop the runs and rests that have become too short, and fit the cleanings to the rests."""
    habits, own, kept, t = draft.habits[unit], draft.actions[unit], draft.kept[unit], draft.first
    while t < draft.last:
        (begin, t), running = _spell(draft, unit, t), _runs(draft, unit, t)
        short = (habits["shortest_run"] if running else habits["shortest_rest"]) - (t - begin)
        if short > 0 and begin > draft.first and t < draft.last:
            chance = uniform(draft)
            begin, end = begin - short * (0.3 < chance < 0.65), t + short * (chance >= 0.65)
            _set(draft, unit, begin, end, running == (chance > 0.3))
    t, online = draft.first, -habits["cleaning_gap"]
    while t < draft.last:
        (begin, t), moved, cleaned = _spell(draft, unit, t), False, False
        for each in range(max(begin - 1, 0), min(t + 1, len(own))):
            moved |= (own[each] >= draft.first_run) != (kept[each] >= draft.first_run)
        if not _runs(draft, unit, begin):
            for each in range(max(begin - habits["longest_cleaning"], 0), min(t + 1, len(own)) if moved else 0):
                cleaned |= IDLE < kept[each] < draft.first_run
            if moved:
                _clean_rest(draft, unit, begin, t, uniform(draft) < (0.9 if cleaned else 0.6))
            continue
        for each in range(begin, t):
            if (own[each] - draft.first_run) % 2:
                own[each], online = (
                    (own[each] - 1, online) if each - online < habits["cleaning_gap"] else (own[each], each)
                )


@lean
def _campaign(draft: Draft, unit: int, t: int) -> tuple[int, int]:
    """Return the periods around this one that have the same action. Now and then it is only a part of them."""
    begin, end, own = t, t + 1, draft.actions[unit]
    while begin > draft.first and own[begin - 1] == own[t]:
        begin -= 1
    while end < draft.last and own[end] == own[t]:
        end += 1
    if uniform(draft) < (0.6 if own[t] == IDLE else 0.4):
        length = min(_few(draft, end - begin), end - begin)
        return (begin, begin + length) if uniform(draft) < 0.5 else (end - length, end)
    return begin, end


@lean
def _reverse(actions: np.ndarray, begin: int, end: int) -> None:
    for step in range((end - begin) // 2):
        actions[begin + step], actions[end - 1 - step] = actions[end - 1 - step], actions[begin + step]


@lean
def _reorder(draft: Draft, unit: int, t: int) -> None:
    """Move a campaign past others, or let two change places. What lies between them shifts to make room.

    A rest counts as a campaign, so this also shifts batches in time.
    """
    own, (begin, end), later = draft.actions[unit], _campaign(draft, unit, t), uniform(draft) < 0.5
    reach = _few(draft, draft.last - draft.first)
    other = end - 1 + reach if later else begin - reach
    if uniform(draft) < 0.3:
        # It joins the next campaign of its own kind, which saves a changeover.
        other = end if later else begin - 1
        while draft.first <= other < draft.last and own[other] != own[t]:
            other += 1 if later else -1
        other -= 1 if later else -1
    if not draft.first <= other < draft.last or begin <= other < end:
        return
    low, high = _campaign(draft, unit, other)
    a, b, c, d = (begin, end, max(low, end), high) if later else (low, min(high, begin), begin, end)
    if uniform(draft) < 0.6:
        b, c = (b, b) if later else (c, c)
    if a < b <= c < d:
        _reverse(own, a, b)
        _reverse(own, b, c)
        _reverse(own, c, d)
        _reverse(own, a, d)


@lean
def change_at_random(draft: Draft) -> None:
    """Make one random change in the draft, and often a few more close by."""
    unit, span = _below(draft, len(draft.actions)), draft.last - draft.first
    t, draft.changed[0], borrower = draft.first + _below(draft, span), 0, -1
    while True:
        other, chance = draft.partners[unit, _below(draft, draft.partners.shape[1])], uniform(draft)
        _touch(draft, unit)
        share = draft.habits[unit]["reordering"]
        reordering = share > 0 and _below(draft, 100) < share
        borrowing = not reordering and draft.patterns.size > 0 and uniform(draft) < BORROWING
        borrower = unit if borrowing or reordering else -1 if borrower == unit else borrower
        if reordering:
            _reorder(draft, unit, t)
        elif borrowing:
            _borrow(draft, unit, t)
            if chance < 0.4:
                _touch(draft, other)
                _follow(draft, unit, other, chance < 0.08)
        elif chance < 0.4:
            _change_spell(draft, unit, t)
            if chance < 0.2:
                _touch(draft, other)
                _follow(draft, unit, other, chance < 0.04)
        elif chance < 0.5:
            _touch(draft, other)
            length = _few(draft, 2 * span)
            _swap(draft, unit, other, t - length * (chance < 0.45), t + length * (chance >= 0.45))
        elif not _runs(draft, unit, t):
            begin, end = _spell(draft, unit, t)
            _clean_rest(draft, unit, begin, end, chance < 0.9)
        elif chance < 0.7 and draft.allowed.shape[2] > draft.first_run + 2:
            _change_mode(draft, unit, t, _few(draft, span // 2))
        else:
            _change_online(draft, unit, t)
        if draft.changed[0] > MOST_CHANGED - 2 or uniform(draft) < 0.5:
            break
        unit, reach = unit if uniform(draft) < 0.6 else other, draft.habits[unit]["shortest_run"] + 2
        t = min(max(t + _below(draft, 2 * reach + 1) - reach, draft.first), draft.last - 1)
    for place in range(1, 1 + draft.changed[0]):
        if draft.changed[place] != borrower:  # Its cleanings fit already.
            _tidy(draft, draft.changed[place])
