import numpy as np
import pytest

from stochinvest.scenarios.distributions import BetaErrors, Bins, NormalErrors, PastErrors

# An even grid in place of random numbers: its averages are integrals.
GRID = (np.arange(10_000) + 0.5) / 10_000


@pytest.mark.parametrize("kappa", [1e-6, 0.1, 0.5, 1])
@pytest.mark.parametrize("forecast", [0.005, 0.2, 0.5, 0.9, 0.95])
def test_wind_errors_have_the_stated_mean_and_spread(kappa, forecast):
    actual = BetaErrors(kappa).actual(forecast, GRID)
    assert actual.mean() == pytest.approx(forecast, abs=1e-4)
    assert actual.std() == pytest.approx(kappa * (0.01837 + 0.20355 * forecast), rel=0.01)


@pytest.mark.parametrize(("kappa", "forecast"), [(0, 0.37), (0, 0), (0, 1), (1, 0), (1, 1), (1e-200, 0.5)])
def test_no_error_where_none_is_possible(kappa, forecast):
    assert set(BetaErrors(kappa).actual(forecast, GRID)) == {forecast}


@pytest.mark.parametrize(("kappa", "forecast"), [(1, 0.0003), (1, 0.953), (1, 0.99), (10, 0.5)])
def test_where_no_beta_fits_the_mean_holds_and_the_spread_is_the_widest(kappa, forecast):
    actual = BetaErrors(kappa).actual(forecast, GRID)
    assert actual.mean() == pytest.approx(forecast)
    assert actual.var() == pytest.approx(forecast * (1 - forecast))


@pytest.mark.parametrize("kappa", [1e-9, 1e-3, 1, 3])
def test_wind_stays_between_0_and_1(kappa):
    for forecast in [1e-6, 0.00035, 0.00036, 0.5, 0.9526, 0.9527, 0.9528, 1 - 1e-6]:
        actual = BetaErrors(kappa).actual(forecast, np.array([0, 1e-12, 0.3, 0.9, 1 - 2**-53]))
        assert ((actual >= 0) & (actual <= 1)).all()


def test_load_errors_are_normal_and_never_make_load_negative():
    actual = NormalErrors(0.02).actual(2000, GRID)
    assert (actual.mean(), actual.std()) == pytest.approx((2000, 40), rel=1e-3)
    assert (actual < 1960).mean() == pytest.approx(0.1587, abs=1e-3)
    assert NormalErrors(1).actual(2000, GRID).min() == 0


def test_a_histogram_is_even_within_bins_and_skips_empty_ones():
    edges = np.array([0, 0.1, 0.2, 0.6, 1])
    values = Bins(edges[:-1], edges[1:], np.array([0.0, 1, 0, 3])).quantile(GRID)
    assert np.histogram(values, [0, 0.1, 0.2, 0.6, 0.8, 1])[0].tolist() == [0, 2500, 0, 3750, 3750]


def test_past_errors_depend_on_the_forecast():
    forecasts = np.repeat([0.1, 0.8], [900, 100])
    errors = np.where(forecasts < 0.5, 0.01, 0.1) * np.tile([-1, 1], 500)
    past = PastErrors(forecasts, errors, relative=False)
    assert np.unique(past.actual(0.05, GRID)) == pytest.approx([0.04, 0.06])
    assert np.unique(past.actual(0.95, GRID)) == pytest.approx([0.85, 1])
