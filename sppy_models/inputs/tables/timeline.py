"""Rows as intervals of real time: in order, through changes of the clocks, each with its length."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from decomposition.errors import InputError
from sppy_models.inputs.calendar import Calendar, utc_seconds
from sppy_models.inputs.clock import DAY, HOUR, STEADY, Clock, commonest_step, length_in_words, moment, seconds
from sppy_models.inputs.dates import NO_TIME, Dating
from sppy_models.inputs.tables.dating import is_month_start
from sppy_models.inputs.tables.options import TableOptions
from sppy_models.inputs.tables.table import Table
from sppy_models.inputs.tables.zones import named_by_table
from sppy_models.inputs.wording import quoted

_USUAL_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki"),
    *("America/New_York", "Australia/Sydney", "Pacific/Auckland"),
)
"""One zone for each common rule of daylight saving, to recognise local time where the case names no zone."""
_STEADY_RUN = 24
"""So many equal steps in a row are a resolution, not a string of gaps."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Sorted intervals and the table row of each. Without a `clock`, time is counted in periods."""

    rows: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    step: int = 1
    clock: Clock | None = None
    faults: tuple[tuple[int, str], ...] = ()
    """The instant and the message of each row that is at fault, which matters only if the plan uses that instant."""
    notes: tuple[str, ...] = ()
    doubt: str = ""
    """A fault, if the dates are to choose the rows."""
    by_wall: bool = False
    marked: bool = True
    """Whether the table or the case says which side of its interval a time marks."""
    zoned: bool = False
    """Whether the table or the series says in which zone the times are."""
    dates_alone: bool = False
    """Whether each row stands for whole days, rather than begins at a time of day."""
    positions: tuple[int, ...] = ()
    """The columns that date or number the rows."""
    skipped: tuple[int, ...] = ()
    """The rows that are left out because the clocks skipped their time."""

    def wall(self, instants: np.ndarray | int) -> np.ndarray:
        """Return what the wall clock shows at these instants."""
        return (self.clock or STEADY).wall(np.asarray(instants))

    def label(self, time: int) -> str:
        """Return a time as text."""
        if self.clock is None:
            return f"period {time}"
        text = moment(int(self.clock.wall(np.array(time)))).isoformat(" ", "minutes")
        return text.removesuffix(" 00:00") if self.step >= DAY else text


@dataclass(frozen=True, eq=False)
class _Placed:
    """Rows in the order of the file, oldest first, with their instants."""

    instants: np.ndarray
    clock: Clock
    skipped: np.ndarray
    note: str

    def irregularities(self) -> int:
        return len(np.unique(np.diff(np.sort(self.instants[~self.skipped]))))


def timeline(
    table: Table, spec: TableOptions, dating: Dating, valued: np.ndarray, calendar: Calendar, moments: bool = False
) -> Timeline:
    """Return the times that a table's rows cover.

    `valued` tells for each table row whether it has a value. Rows that are `moments` last a second.
    """
    zone = calendar.zone
    dating, notes = _oldest_first(dating)
    marks: str | None
    if moments:
        wall, marks, step = dating.stamps.days + dating.stamps.times, "start", DAY
    else:
        wall, marks = _wall_times(spec, dating)
        step = commonest_step(wall) or int(dating.stamps.lengths.max()) or DAY
    named = named_by_table(table, spec, dating, zone)
    own_zone = named.zone if named else zone if isinstance(zone, ZoneInfo) else None
    placer = _Placer(dating, valued[dating.rows], step, own_zone, zone)
    placed = placer.ending(wall) if marks == "end" and step < DAY else placer.place(wall, marks == "numbers")
    clock = Clock.of_zone(zone, placed.instants) if zone else placed.clock
    kept = np.flatnonzero(~placed.skipped)
    if not len(kept):
        raise InputError(f"{table.place(dating.rows[0])}: the clocks skipped this time; check `timezone`")
    kept = kept[np.argsort(placed.instants[kept], kind="stable")]
    starts = placed.instants[kept]
    # A price for an hour that never was is harmless, if the table says that it follows the clocks.
    harmless = bool(named and named.keeps_summer_time and spec.aggregate != "sum")
    line = Timeline(
        dating.rows[kept],
        starts,
        starts + 1,
        clock=clock,
        faults=tuple(_faults(table, dating, placed, valued[dating.rows] & (not harmless), own_zone)),
        zoned=bool(named or (dating.stamps.offsets != NO_TIME).any()),
        positions=dating.positions,
        skipped=tuple(dating.rows[placed.skipped].tolist()),
    )
    if line.zoned:
        _refuse_fixed_offset(table, placed.clock, starts, calendar)
    if moments:
        return replace(line, notes=(dating.description, "rows as entries"))
    if step >= DAY - HOUR:
        # Days are those of the table's own clock, unless it is UTC standing for the plant's midnights.
        days = clock if not (clock.wall(starts) % DAY).any() else placed.clock
        line = replace(line, dates_alone=not (days.wall(starts) % DAY).any())
        starts, ends, step = _calendar_intervals(starts, days, calendar.length, spec.stamps == "end")
    elif step > HOUR and dating.stamps.lengths.max() in (0, step):
        starts, ends = _shifts(starts, step, clock, calendar.wall_clock, marks == "end")
    else:
        ends, step = _ends(starts, dating.stamps.lengths[kept], step)
    notes += ["times mark the end of each interval"] * (marks == "end" and step < DAY)
    notes += [f"a row every {length_in_words(step)}", *filter(None, [placed.note])]
    line = replace(line, starts=starts, ends=ends, step=step, notes=(dating.description, *notes))
    doubt = "" if spec.stamps else _doubt(dating, wall, marks)
    doubt = doubt and f"{table.place(dating.rows[wall.argmin()])}: {doubt}; set `stamps` to start or end"
    return replace(line, doubt=doubt, by_wall=calendar.wall_clock, marked=marks is not None)


def _refuse_fixed_offset(table: Table, clock: Clock, starts: np.ndarray, calendar: Calendar) -> None:
    """Refuse a `start` with an offset from UTC that the table leaves later. The plant may or may not leave it too."""
    if calendar.timezone or calendar.length <= HOUR or not (calendar.start and calendar.start.tzinfo):
        return
    begins = np.array([utc_seconds(calendar.start), *starts[starts > utc_seconds(calendar.start)]])
    offsets = clock.wall(begins) - begins
    if offsets[0] == seconds(calendar.start) - begins[0] and np.ptp(offsets):
        problem = "its clock changes, but the case's `start` has a fixed offset from UTC"
        raise InputError(f"{table.grid.name}: {problem}; give the case its `timezone`, such as Europe/Berlin")


def _faults(
    table: Table, dating: Dating, placed: _Placed, valued: np.ndarray, zone: tzinfo | None
) -> Iterator[tuple[int, str]]:
    for index in np.flatnonzero(placed.skipped & valued):
        problem = "has a value at a time that the clocks skipped"
        fix = "empty that cell or, if the table keeps no daylight saving, give it a `timezone` such as UTC or UTC+1"
        yield placed.instants[index], f"{table.place(dating.rows[index])}: {problem}; {fix}"
    bare = dating.stamps.offsets == NO_TIME
    for index in np.flatnonzero(bare) if zone is None and not bare.all() else ():
        problem = "has no UTC offset, though other rows do; set `timezone`"
        yield placed.instants[index], f"{table.place(dating.rows[index])}: {problem}"


def _oldest_first(dating: Dating) -> tuple[Dating, list[str]]:
    if np.sign(np.diff(dating.stamps.days + dating.stamps.times)).sum() >= 0:
        return dating, []
    backwards = np.arange(len(dating.rows))[::-1]
    return replace(dating, rows=dating.rows[backwards], stamps=dating.stamps.at(backwards)), ["newest first"]


def _wall_times(spec: TableOptions, dating: Dating) -> tuple[np.ndarray, str | None]:
    """Each row's time on the wall clock, and whether those mark the start or the end of its interval, if known."""
    days, times = dating.stamps.days, dating.stamps.times
    wall = days + times
    if dating.stamps.lengths.any():
        return wall, "numbers" if dating.marks == "numbers" else "start"
    # Some meters close each day with 00:00 of that same date, where others write 24:00.
    closing = np.append(False, (times[1:] == 0) & (days[1:] == days[:-1]) & (times[:-1] >= DAY // 2))
    if spec.stamps != "start" and 2 * closing.sum() > (times == 0).sum():
        opens_later = np.append(False, days[1:] == days[:-1]) & (times == 0)
        return wall + DAY * opens_later, "end"
    return wall, spec.stamps or dating.marks or ("end" if (times == DAY).any() and not (times == 0).any() else None)


def _doubt(dating: Dating, wall: np.ndarray, marks: str | None) -> str:
    """Why the times cannot be trusted to mark the side that they are taken for."""
    step, first = commonest_step(wall), wall.min() % DAY
    if marks == "end" and step >= DAY:
        return f"a date under {quoted(dating.heading)} may be the day that its row covers, or the midnight after it"
    if marks or not 0 < step < DAY // 2:
        return ""
    # A file that was cut at midnight UTC begins at 01:00+01:00.
    cut_in_utc = dating.stamps.offsets[wall.argmin()] == step
    if first == step and (wall.max() % DAY == 0 or (step <= HOUR and not cut_in_utc)):
        return f"the times begin at {moment(step):%H:%M}, so each may mark the end of its interval"
    if first and dating.heading == "SETTLEMENTDATE":
        return "in Australia's market files, a time under 'SETTLEMENTDATE' marks the end of its interval"
    odd = first and len(wall) > 2 and (wall.max() % DAY == 0 or (step < HOUR // 2 and first % HOUR == step))
    if odd and step <= HOUR and dating.stamps.offsets[0] == NO_TIME:
        span = f"{moment(wall.min()):%H:%M} to {moment(wall.max()):%H:%M}"
        return f"the times run from {span}, so each may mark the end of its interval"
    return ""


@dataclass(frozen=True, eq=False)
class _Placer:
    """Turns wall-clock times into instants."""

    dating: Dating
    valued: np.ndarray
    step: int
    zone: tzinfo | None
    case_zone: tzinfo | None

    def ending(self, wall: np.ndarray) -> _Placed:
        """At a change of clocks, an interval's end is written either by the old clock or by the new."""
        by_new = self.place(wall)
        by_new = replace(by_new, instants=by_new.instants - self.step)
        if self.step > HOUR:
            return by_new
        return min(
            by_new, self.place(wall - self.step), key=lambda placed: (placed.irregularities(), placed.skipped.sum())
        )

    def place(self, wall: np.ndarray, numbered: bool = False) -> _Placed:
        offsets = self.dating.stamps.offsets
        written = offsets != NO_TIME
        if written.all() or (written.any() and not self.zone):
            # A row without an offset is a fault, and is placed by its neighbours only to tell whether it is used.
            offsets = np.interp(np.arange(len(wall)), np.flatnonzero(written), offsets[written]).astype(np.int64)
            clock = Clock.of_zone(self.zone, wall) if self.zone else Clock.of_offsets(wall - offsets, offsets)
            return _Placed(wall - offsets, clock, np.zeros(len(wall), dtype=bool), "offsets as written")
        if self.zone:
            placed = self._in_zone(self.zone, wall, numbered, f"times in {self.zone}")
            return replace(placed, instants=np.where(written, wall - offsets, placed.instants))
        unbroken = self.valued.all() and (np.diff(np.sort(wall)) == self.step).all()
        for name in () if unbroken or self.step > HOUR else _USUAL_ZONES:
            placed = self._in_zone(ZoneInfo(name), wall, numbered, f"local time that changes as in {name}")
            if self._shows_change(placed):
                return placed
        clock = Clock.of_zone(self.case_zone, wall) if self.case_zone else STEADY
        return _Placed(clock.instants(wall), clock, written, "")

    def _in_zone(self, zone: tzinfo, wall: np.ndarray, numbered: bool, note: str) -> _Placed:
        clock = Clock.of_zone(zone, wall)
        if self.step > HOUR:
            return _Placed(clock.instants(wall), clock, np.zeros(len(wall), dtype=bool), note)
        again = np.ones(len(wall), dtype=bool)
        again[np.unique(wall, return_index=True)[1]] = False
        instants = np.where(again, clock.instants(wall, second_time=True), clock.instants(wall))
        skipped = clock.skips(wall)
        days = self.dating.stamps.days
        for day in np.unique(clock.wall(clock.changes) // DAY * DAY) if numbered else ():
            # Markets number the intervals of such a day straight through, rather than skip or repeat some.
            rows = days == day
            midnight, next_midnight = clock.instants(np.array([day, day + DAY]))
            reach = (wall + self.dating.stamps.lengths)[rows].max(initial=day) - day
            if next_midnight - midnight < DAY:
                straight = reach < DAY and (skipped & self.valued)[rows].any()
            else:
                straight = reach > DAY or (reach < DAY and day == days.max() and not again[rows].any())
            if straight:
                instants[rows], skipped[rows] = midnight + wall[rows] - day, False
        return _Placed(instants, clock, skipped, note)

    def _shows_change(self, placed: _Placed) -> bool:
        """Whether the rows run on evenly through a change of this clock, and contradict none of its changes."""
        instants = np.unique(placed.instants[~placed.skipped])
        step = commonest_step(instants)
        if not step or (placed.skipped & self.valued).any():
            return False
        for change in placed.clock.changes[
            (instants[0] < placed.clock.changes) & (placed.clock.changes <= instants[-1])
        ]:
            around = instants[np.searchsorted(instants, change - HOUR) : np.searchsorted(instants, change + HOUR)]
            even = np.diff(np.append(around, change + HOUR))
            if len(around) > 1 and around[0] == change - HOUR and len(set(even)) == 1:
                return True
        return False


def _calendar_intervals(
    starts: np.ndarray, clock: Clock, period: int, at_end: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """Rows of days, weeks, months or periods. Any other spacing is a table of days with gaps."""
    wall = clock.wall(starts)
    step = commonest_step(wall)
    if step >= 28 * DAY and is_month_start(wall).all():
        following = (wall.astype("datetime64[s]").astype("datetime64[M]") + 1).astype("datetime64[s]")
        return starts, clock.instants(following.astype(np.int64)), 31 * DAY
    spaced = step == period or (step == 7 * DAY and not (np.diff(wall) % step).any())
    step = step if spaced and step else DAY
    wall = wall - step * at_end
    return clock.instants(wall), clock.instants(wall + step), step


def _shifts(
    starts: np.ndarray, step: int, clock: Clock, wall_clock: bool, at_end: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of some hours each. One that spans a change of clocks reaches to its neighbour, by either count."""
    sign, stamps = (-1, starts + step) if at_end else (1, starts)
    by_wall, elapsed = clock.instants(clock.wall(stamps) + sign * step), stamps + sign * step
    usual, other = (by_wall, elapsed) if wall_clock else (elapsed, by_wall)
    far = np.where(np.isin(other, stamps) & ~np.isin(usual, stamps), other, usual)
    return (far, stamps) if at_end else (stamps, far)


def _ends(starts: np.ndarray, written: np.ndarray, step: int) -> tuple[np.ndarray, int]:
    """Where rows of less than a day end. A table may change its resolution, as from hours to quarter-hours."""
    gaps = np.diff(starts)
    if written.any():
        # A range across a change of clocks is written an hour too long or too short.
        across = np.append(np.abs(written[:-1] - gaps) % (DAY - 2 * HOUR) == HOUR, False) & (written != step)
        usual = np.append(np.where(gaps > 0, np.minimum(gaps, step), step), step)
        return starts + np.where(across | (written == 0), usual, written), step
    opens = np.flatnonzero(np.diff(gaps, prepend=-1))
    steady = opens[(np.diff(opens, append=len(gaps)) >= _STEADY_RUN) & (gaps[opens] > 0) & (gaps[opens] <= HOUR)]
    if not len(steady):
        return starts + step, step
    run = np.maximum(np.searchsorted(steady, np.arange(len(starts)), side="right") - 1, 0)
    return starts + gaps[steady][run], step
