import numpy as np
import pytest
from age.references import OPEN, POOL
from scipy.integrate import solve_ivp

import skerry
from skerry.models.age import limits


def model(base, **changes):
    return skerry.Age(**{**base, **changes})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"settlement": 1.5},
        {"crowding": "(0.05 + 0.01 * age) * occupied**2", "settlement": 1, "initial_adults": "exp(-age / 7)"},
        {"size": "0.5 * (age > 31 / 3)", "mortality": "0.05 + 0.2 * (age > 70 / 3)"},  # a third into a cell at any step
        {"size": "sqrt(age)", "mortality": "1 / (40 - age)"},
        {**POOL, "crowding": "occupied**2", "initial_larvae": 20},
        {**POOL, "crowding": "occupied**2", "larval_mortality": 1e7, "settlement": 1e5, "fecundity": "0.3 + age / 9"},
    ],
    ids=["smooth", "overfull", "crowded", "jumps", "singular", "pool", "stiff"],
)
def test_the_order_is_two_and_the_error_estimate_is_honest(changes):
    subject = model(OPEN, **changes)

    def free(**settings):
        run = subject.simulate(60, samples=21, **settings)
        return run["free_fraction"].values, run.attrs["error"]

    exact, _ = free(tolerance=1e-7)
    steps = 0.125 / 2.0 ** np.arange(4)
    errors = [np.abs(free(step=step)[0] - exact).max() for step in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.3)
    found, estimate = free(tolerance=1e-4)
    assert np.abs(found - exact).max() <= estimate <= 1e-4


@pytest.mark.parametrize("age", [10.37, 10.001, 9.9, 7.123456])
def test_the_tolerance_is_met_wherever_a_jump_falls(age):
    subject = model(OPEN, size=f"0.5 * (age > {age})", mortality=f"0.05 + 0.2 * (age > {2.3 * age})", settlement=0.3)
    found, exact = (subject.simulate(80, tolerance=each)["free_fraction"].values for each in (1e-4, 1e-6))
    assert found == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("deaths", [1, 1e4])
def test_rates_that_ignore_age_follow_an_ordinary_equation(deaths):
    area, settlement, links = np.array([10.0, 20]), deaths * np.array([0.05, 0.02]), np.array([[0.5, 0.4], [0.1, 0.6]])

    def rates(_, state):
        adults, larvae = state[:2], state[2:]
        settling = settlement * (area - adults) * larvae
        dying = (0.3 + 0.2 * (adults / area) ** 2) * adults
        return np.concatenate([settling - dying, 3 * adults @ links - deaths * larvae - settling])

    run = model(
        POOL,
        supply="network",
        dispersal=links,
        rows="from",
        area=area,
        settlement=settlement,
        larval_mortality=deaths,
        max_age=100,
        size=1,
        mortality=0.3,
        fecundity=3,
        crowding="0.2 * occupied**2",
        initial_adults={"patches": ["0.5 * (age < 3.3)", 0]},
    ).simulate(20, samples=41)
    exact = solve_ivp(rates, (0, 20), [1.65, 0, 1, 1], "Radau", run["time"].values, rtol=1e-9, atol=1e-12).y.T
    assert run["adults"].values[:, 0] == pytest.approx(exact[:, :2], abs=1e-5 * exact[:, :2].max())
    assert run["larvae"].values[:, 0] == pytest.approx(exact[:, 2:], abs=1e-5 * exact[:, 2:].max())


def last_mode(values, step, modes=14):
    """Fit a sum of exponentials by the matrix pencil method, and return the rate of the one that ends largest."""
    rows = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(values, len(values) // 2))[2][:modes].T
    factors = np.linalg.eigvals(np.linalg.lstsq(rows[:-1], rows[1:])[0]).astype(complex)
    terms = factors ** np.arange(len(values))[:, None]
    return np.log(factors[np.abs(terms[-1] * np.linalg.lstsq(terms, values)[0]).argmax()]) / step


@pytest.mark.parametrize("seed", range(8))
def test_decay_and_period_match_the_dominant_root_on_random_curves(seed):
    a, b, c, d = np.random.default_rng(seed).uniform(0.7, 1.3, 4)
    curves = {
        "size": f"0.01 * age**{2 + a / 2}",
        "mortality": f"{0.12 * b} + 0.02 * sin(age / {9 * c})",
        "max_age": 120,
    }
    crowding = f"{0.02 * d} * (1 + age / 50) * occupied**2" if seed % 2 else None
    space = model(OPEN, **curves, settlement=1).analyze().criteria.space_reproduction_number[0]
    larvae = (
        {**POOL, "fecundity": 0.9, "settlement": 0.005, "initial_larvae": 30}
        if seed >= 6
        else {"settlement": 4 / space}
    )
    subject = model(OPEN, **larvae | curves, crowding=crowding)
    analysis = subject.analyze()
    root = analysis.dominant_root
    assert analysis.stability == "stable"
    run = subject.simulate(min(18 / -root.real, 900), samples=301, step=0.1, tolerance=1e-10)
    fitted = last_mode(np.diff(run["free_fraction"].values[150:, 0]), float(run["time"][1]))
    assert (fitted.real, abs(fitted.imag)) == pytest.approx((root.real, root.imag), rel=0.02)


@pytest.mark.parametrize("initial", [None, "3 * exp(-age / 5) * (age < 17.3)"])
def test_inabas_amplitude_and_phase(initial):
    subject = model(OPEN, initial_adults=initial, settlement=0.06)
    analysis, run = subject.analyze(), subject.simulate(300, tolerance=1e-8).sel(time=slice(250, None))
    found, t = analysis.approach, run["time"].values
    envelope = found.amplitude * np.exp(found.growth_rate * t)
    swings = (run["recruitment"].values.ravel() - analysis.recruitment[0]) / envelope
    assert swings == pytest.approx(np.cos(2 * np.pi * t / found.period + found.phase), abs=0.01)


def test_a_cohort_keeps_its_edges():
    run = model(OPEN, settlement=0, initial_adults="2 * (2 < age < 4)").simulate(16, samples=3, age_classes=20)
    expected = 2 * np.exp(-1.6) * (run["age"].values > 18)
    assert run["density"].values[-1].ravel() == pytest.approx(expected, abs=1e-6)


def test_the_cycle_does_not_depend_on_the_samples():
    subject = model(OPEN, settlement=0.5)
    with pytest.warns(skerry.SkerryWarning, match="outgrow the area"):
        few = subject.simulate(1500, samples=2)
    late = subject.simulate(1500, samples=6001)["free_fraction"].values[4000:, 0]
    rising = np.flatnonzero(np.diff(1.0 * (late > late.mean())) > 0)
    assert few.attrs["cycle_trend"] == "steady"
    assert few.attrs["cycle_amplitude"] == pytest.approx(np.ptp(late) / 2, rel=2e-3)
    assert few.attrs["cycle_period"] == pytest.approx(np.diff(rising).mean() / 4, rel=2e-3)
    assert few["density"].shape == (2, 1, 1, 100)


@pytest.mark.parametrize("crowding", ["0.01 * occupied / (1 - occupied)", "-log(1 - exp(-35 * (1 - occupied)))"])
def test_infinite_crowding_keeps_adults_within_the_area(crowding):
    subject = model(OPEN, crowding=crowding, settlement=3)
    run = subject.simulate(300)
    assert run.attrs["warnings"] == ""
    assert run["least_free_fraction"].values.min() > 0
    assert run["free_fraction"].values[-1] == pytest.approx(subject.analyze().free_fraction, abs=1e-4)


def test_a_missed_tolerance_is_reported(monkeypatch):
    assert "misses its tolerance" in model(OPEN).simulate(100, step=2).attrs["warnings"]
    monkeypatch.setattr(limits, "CELL_STEPS", 1e7)
    assert "misses its tolerance" in model(OPEN, settlement=2).simulate(100, tolerance=1e-10).attrs["warnings"]


@pytest.mark.parametrize("settings", [{"duration": 1e12}, {"duration": 10, "step": 1e-300}, {"duration": 1e300}])
def test_an_impossible_run_is_refused(settings):
    with pytest.raises(skerry.InputError, match="limits"):
        model(OPEN).simulate(**settings)


def test_a_patch_without_area_is_not_called_overfull():
    warnings = model(OPEN, area=[0, 100], settlement=[5, 0.01]).simulate(60).attrs["warnings"]
    assert "outgrow" not in warnings
