"""A work limit makes a rolled run repeat, whatever the clock says."""

import time

import pytest

import plantplan
from tests.rolling_cases import write_case

WASH = {"options": {"wash": {"duration": 2, "crew": 1, "cost": 30}}}
WEAR = {"per_period": 1, "per_deviation": 1, "limit": 5}


def fouling_boilers(folder):
    common = {"min_level": 6, "min_run": 2, "startup_cost": 11, "degradation": WEAR, "offline_cleaning": WASH}
    first, *others = (common | {"max_level": 9 + n, "fixed_cost": 20 + 3 * n} for n in range(4))
    demand = [14 + 7 * period % 17 for period in range(16)]
    given = {"boiler": first, "others": zip("abc", others, strict=True), "tank": {"capacity": 8}}
    return write_case(folder, demand, **given, periods=3, energy_price=2, cleaning_crew=1)


@pytest.mark.parametrize("method", ["ef", "units"])
def test_a_run_repeats_on_a_racing_clock_and_across_a_resume(tmp_path, monkeypatch, method):
    path, options = fouling_boilers(tmp_path), {"method": method, "work_limit": 0.05, "gap": 0, "seed": 3, "window": 9}
    first = plantplan.roll(path, **options)
    plantplan.roll(path, **options, out=tmp_path / "out", periods=1)
    for clock in (time.monotonic, time.perf_counter):
        monkeypatch.setattr(time, clock.__name__, lambda clock=clock: 1000 * clock())
    second = plantplan.roll(path, **options, out=tmp_path / "out", resume=True)
    monkeypatch.undo()
    windows = first.windows.drop(columns="seconds")
    assert "feasible" in set(windows["status"]), "no window met its limit"
    assert windows.equals(second.windows.drop(columns="seconds")) and first.revisions.equals(second.revisions)
    written = plantplan.read(tmp_path / "out")
    assert written.summary["work"] == pytest.approx(written.windows["work"].sum()) and written.summary["work"] > 0
