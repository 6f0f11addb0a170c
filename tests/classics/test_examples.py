"""Each classic problem reaches its optimum from the model as written, with workers that are not forked."""

import pytest
from cases import CASES
from classics.problems import CLASSICS
from pages import follow, page

import stochinvest

pytestmark = pytest.mark.usefixtures("no_fork")


@pytest.mark.parametrize("name", [name for name in CLASSICS if name != "wind_capacity"])
def test_the_optimum(name):
    result = CLASSICS[name].solve(time_limit=60)

    assert result.objective == pytest.approx(CLASSICS[name].optimum, rel=1e-6)
    assert result.status == "optimal" or (result.status, result.method) == (
        "optimal_if_bounds_hold",
        "opposed",
    )


def test_wind_capacity():
    """The full case takes too long for a test, so only its best plan is priced. The optimum of the small one
    is from `benchmarks/direct`."""
    classic = CLASSICS["wind_capacity"]
    priced = classic.solve(fix={"installed[n1]": 141.81997, "installed[n2]": 257.65743})
    small = stochinvest.load(classic.model).solve(CASES / "two_node_small", method="secant")

    assert priced.objective == pytest.approx(classic.optimum, rel=1e-6)
    assert (small.status, small.objective) == ("optimal", pytest.approx(19666306.1, rel=1e-6))


def test_the_page_from_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page("docs/classics.md"))
