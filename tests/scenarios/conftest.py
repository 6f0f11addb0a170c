import pytest
from click.testing import CliRunner

from stochinvest.cli import main

RECIPE = """
format = 1
seed = 7  # a comment to keep

[scenarios]
draws = 200
keep = 6

[outcomes]
draws = 100
keep = 4

[load]
histogram = { edges = [0.5, 0.8, 1], weights = [2, 1] }
peak = 600
error_sd = 0.02

[wind.coast]
nodes = ["a", "b"]
beta = { mean = 0.4, sd = 0.25 }
"""


@pytest.fixture
def base(tmp_path):
    """A small case folder that holds a recipe, `scenarios.toml`."""
    folder = tmp_path / "base"
    folder.mkdir()
    (folder / "nodes.csv").write_text("node,load_share\na,0.5\nb,0.5\nc,0\n")
    (folder / "sites.csv").write_text("node\na\nb\n")
    (folder / "case.toml").write_text("voll = 500\n")
    (folder / "scenarios.toml").write_text(RECIPE)
    return folder


@pytest.fixture
def run():
    """`stochinvest scenarios`, with the exit status that it must give. Returns what it printed."""

    def run(recipe, out, *settings, status=0):
        arguments = ["scenarios", str(recipe), "-o", str(out), *(f"--set={s}" for s in settings)]
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run
