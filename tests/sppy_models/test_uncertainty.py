"""Generated scenarios: their moments, their seeds, their reduction, and what a window may know."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from decomposition.errors import InputError
from sppy_models.plant.case.data import Case, Resource
from sppy_models.plant.case.error_model import ErrorModel
from sppy_models.plant.case.series import Series
from sppy_models.plant.case.state import State
from sppy_models.plant.case.uncertainty import Source
from sppy_models.plant.case.units import Mode, Unit
from sppy_models.plant.case.views import named_series
from sppy_models.plant.state import actual_case, window
from sppy_models.plant.uncertainty import uncertainty_of, window_scenarios, with_uncertainty
from sppy_models.plant.uncertainty.reduction import forward_selection
from sppy_models.plant.uncertainty.sampling import Stream, draw

DEMAND, PRICE = "resources.steam.demand", "energy_price"
PERIODS = 12
FORECAST = np.linspace(80, 120, PERIODS)


def plant(demand=None, **others):
    boiler = Unit("boiler", "utility", (Mode("", Series.of(0), Series.of(200), {"steam": 1}),))
    steam = Resource("steam", "utility", demand or Series.of(FORECAST))
    return Case(PERIODS, (steam,), (boiler,), energy_price=Series.of(5), **others)


def with_actual(values):
    return plant(replace(Series.of(FORECAST), actual=Series.of(values)))


def past_errors():
    """Price errors, and relative demand errors that persist and move with them."""
    shocks = np.random.default_rng(1).standard_normal((400, 2))
    errors = np.zeros((400, 2))
    for period in range(1, 400):
        errors[period] = [0.3, 0.8] * errors[period - 1] + shocks[period] @ [[2, 0.02], [0, 0.02]]
    return errors + np.array([0.5, 0.01])


def sources(**demand):
    price_errors, demand_errors = map(Series.of, past_errors().T)
    return {PRICE: Source(price_errors), DEMAND: Source(demand_errors, relative=True, **demand)}


def demands(case):
    return named_series(case)[DEMAND].values


def test_draws_have_the_moments_of_the_past_errors():
    values = draw(with_uncertainty(plant(), sources()).uncertainty, range(3000), PERIODS, Stream.PLANNING)
    drawn, past = np.stack([values[PRICE] - 5, values[DEMAND] / FORECAST - 1], axis=-1), past_errors()
    drawn, past = (drawn - past.mean(0)) / past.std(0), (past - past.mean(0)) / past.std(0)
    for period in (0, 5, PERIODS - 2):
        now, then = drawn[:, period], drawn[:, period + 1]
        assert now.mean(0) == pytest.approx([0, 0], abs=0.06)
        assert now.T @ now / 3000 == pytest.approx(past.T @ past / 400, abs=0.08)
        assert then.T @ now / 3000 == pytest.approx(past[1:].T @ past[:-1] / 400, abs=0.08)


def test_the_stated_moments_are_those_of_the_past_errors():
    past = past_errors()
    model = ErrorModel.fit(past[None])
    assert model.mean == pytest.approx(past.mean(0))
    assert model.deviation == pytest.approx(past.std(0))
    assert model.correlation == pytest.approx(np.corrcoef(past.T))
    assert model.autocorrelation == pytest.approx([np.corrcoef(e[1:], e[:-1])[0, 1] for e in past.T], abs=0.01)


def test_twin_constant_and_tiny_series_keep_their_errors():
    base = past_errors()[:, 1]
    model = ErrorModel.fit(np.column_stack([1e6 * base, 1e-6 * base, np.full(400, 0.1)])[None])
    path = model.path(np.random.default_rng(0), 50)
    assert path[:, 0].std() > 1e4
    assert path[:, 0] / 1e6 == pytest.approx(path[:, 1] * 1e6, abs=1e-6)
    assert path[:, 2] == pytest.approx(0.1)


def test_a_scenario_depends_on_its_number_seed_and_stream_alone():
    uncertainty = with_uncertainty(plant(), sources()).uncertainty
    many = draw(uncertainty, range(20), PERIODS, Stream.PLANNING)[DEMAND]
    assert np.array_equal(draw(uncertainty, [17, 3], PERIODS, Stream.PLANNING)[DEMAND], many[[17, 3]])
    assert draw(uncertainty, [3], 4, Stream.PLANNING)[DEMAND] == pytest.approx(many[[3], :4], rel=1e-12)
    assert not np.isin(draw(uncertainty, range(20), PERIODS, Stream.EVALUATION)[DEMAND], many).any()
    assert not np.isin(draw(replace(uncertainty, seed=1), range(20), PERIODS, Stream.PLANNING)[DEMAND], many).any()


def test_demand_is_cut_at_zero_and_the_energy_price_is_not():
    wild = Source(Series.of(1000 * past_errors()[:, 0]))
    case = with_uncertainty(plant(), {DEMAND: wild, PRICE: wild}, scenarios=10)
    assert demands(case).min() == 0
    assert case.energy_price.values.min() < 0
    floored = with_uncertainty(plant(), {PRICE: replace(wild, minimum=-2)}, scenarios=10)
    assert floored.energy_price.values.min() == -2


def two_scenarios(**others):
    demand = Series.of([0.9 * FORECAST, 1.3 * FORECAST])
    return plant(demand, scenarios=("low", "high"), probabilities=(0.75, 0.25), **others)


def test_a_series_without_errors_keeps_its_scenarios_and_what_was_realized():
    original = two_scenarios(realized=("low", "high") * 6)
    case = with_uncertainty(original, {PRICE: sources()[PRICE]}, scenarios=400)
    assert np.unique(demands(case), axis=0) == pytest.approx(demands(original))
    assert np.mean(demands(case)[:, 0] > 100) == pytest.approx(0.25, abs=0.06)
    assert demands(actual_case(case)) == pytest.approx(demands(actual_case(original)))


def test_without_uncertainty_errors_are_fitted_to_the_scenarios():
    case = two_scenarios()
    drawn = draw(uncertainty_of(case), range(2000), PERIODS, Stream.EVALUATION)[DEMAND] / FORECAST
    assert drawn.mean() == pytest.approx(1.0, abs=0.01)
    assert drawn.std() == pytest.approx(0.4 * np.sqrt(0.75 * 0.25), rel=0.05)
    assert window_scenarios(case, 3, 4) is case
    with pytest.raises(InputError, match="nothing in the case is uncertain"):
        uncertainty_of(plant())


@pytest.mark.parametrize("seed", range(5))
def test_reduction_is_greedy_and_reports_the_transport_distance(seed):
    random = np.random.default_rng(seed)
    points, probabilities = random.normal(size=(9, 3)), random.dirichlet(np.ones(9))
    reduction = forward_selection(points, probabilities, 3)
    distances = np.linalg.norm(points[:, None] - points[None], axis=2)
    balances = np.vstack([np.kron(np.eye(9), np.ones(3)), np.kron(np.ones(9), np.eye(3))])
    masses = np.concatenate([probabilities, reduction.probabilities])
    transport = linprog(distances[:, reduction.kept].ravel(), A_eq=balances, b_eq=masses)
    assert reduction.distance == pytest.approx(transport.fun)
    lasts = [probabilities @ distances[:, [*reduction.kept[:2], last]].min(axis=1) for last in range(9)]
    assert reduction.distance == pytest.approx(min(lasts))


def test_reduction_keeps_no_scenario_twice():
    reduction = forward_selection(np.array([[0.0], [1.0], [0.0]]), np.array([0.3, 0.4, 0.3]), 3)
    assert (reduction.kept.tolist(), reduction.distance) == ([0, 1], 0)
    assert reduction.probabilities == pytest.approx([0.6, 0.4])


@pytest.mark.parametrize("first", [0, 1, 6])
@pytest.mark.parametrize("draws", [None, 20])
def test_a_window_sees_no_outcome_early(first, draws):
    def scenarios_if(actual):
        case = with_uncertainty(with_actual(actual), sources(), scenarios=3, draws=draws)
        seen = window_scenarios(case, first, 4)
        return demands(seen)[:, first:].tolist(), seen.energy_price.values[:, first:].tolist(), seen.probabilities

    assert scenarios_if(FORECAST) == scenarios_if(np.where(np.arange(PERIODS) >= first, 7, FORECAST))


def test_a_window_carries_the_last_surprise_forward():
    past = past_errors()[:, 1]
    case = with_uncertainty(with_actual(1.2 * FORECAST), {DEMAND: sources()[DEMAND]}, scenarios=1000)
    errors = (demands(window_scenarios(case, 5, 4)) / FORECAST - 1)[:, 5:8]
    persistence = case.uncertainty.errors.autocorrelation[0] ** np.arange(1, 4)
    assert errors.mean(0) == pytest.approx(past.mean() + persistence * (0.2 - past.mean()), abs=0.005)
    assert errors.std(0) == pytest.approx(past.std() * np.sqrt(1 - persistence**2), rel=0.08)


def test_a_window_follows_the_forecast_issued_as_it_opens():
    issued = (Series.of([10, 20, 30]), Series.of([11, 21, 31]))
    case = with_uncertainty(plant(), {DEMAND: Source(issued=issued)}, scenarios=1)
    assert demands(case)[0, :3] == pytest.approx([10, 11, FORECAST[2]])
    assert demands(window_scenarios(case, 2, 3))[0, 2:5] == pytest.approx([30, 31, FORECAST[4]])
    assert demands(window_scenarios(case, 3, 3))[0, 3:6] == pytest.approx(FORECAST[3:6])
    assert demands(actual_case(case))[0] == pytest.approx(FORECAST)


@pytest.mark.parametrize("first", [0, 2])
def test_a_case_started_from_a_state_draws_what_the_whole_case_would(first):
    case = with_uncertainty(with_actual(1.1 * FORECAST), sources(), scenarios=3, draws=10)
    later = window_scenarios(window(case, State(after_period=4), 8), first, 3)
    assert demands(later)[:, first:] == pytest.approx(demands(window_scenarios(case, 4 + first, 3))[:, 4 + first :])


ERRORS = Series.of([1, -1, 2, 0, -2])


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({}, {}, "names no series"),
        ({"resources.stem.demand": Source(ERRORS)}, {}, "did you mean resources.steam.demand"),
        ({"units.boiler.max_level": Source(ERRORS)}, {}, "must be the same in all scenarios"),
        ({DEMAND: Source()}, {}, "give `past_errors`"),
        ({DEMAND: Source(Series.of(3))}, {}, "at least 5 past periods"),
        ({DEMAND: Source(ERRORS, minimum=-1)}, {}, "demand cannot be negative"),
        ({DEMAND: Source(issued=(ERRORS,))}, {}, "add `uncertainty.scenarios`"),
        ({DEMAND: Source(ERRORS), PRICE: Source(Series.of(range(6)))}, {}, "must cover the same periods"),
        ({DEMAND: Source(ERRORS)}, {"draws": 5}, "add `scenarios`"),
        ({DEMAND: Source(ERRORS)}, {"scenarios": 6, "draws": 5}, "draw at least as many"),
        ({DEMAND: Source(ERRORS)}, {"scenarios": 6, "draws": 10**6}, "at most 5000"),
    ],
)
def test_faults_name_their_cause(given, options, message):
    with pytest.raises(InputError, match=message):
        with_uncertainty(plant(), given, **options)
