"""The built wheel, in an environment of its own, outside the checkout."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from pages import ROOT

HEAVY = ("highspy", "pyscipopt", "pyomo", "matplotlib", "pandas", "scipy")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    venv.create(folder / "env")
    paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
    scripts = Path(paths["scripts"])
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        scripts / "python",
        "install",
        "--no-deps",
        "--no-index",
    ]
    subprocess.run([*install, *folder.glob("*.whl")], check=True, capture_output=True)
    # The dependencies are borrowed, so that the test needs no network. This leaves the checkout out.
    Path(paths["purelib"], "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def in_folder(program, *arguments):
        done = subprocess.run([scripts / program, *arguments], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    assert str(folder) in in_folder("python", "-c", "import stochinvest; print(stochinvest.__file__)").stdout
    return in_folder


def test_the_main_commands(run):
    solved = json.loads(run("stochinvest", "solve", "stocmc", "--data", "examples/two_node", "--json").stdout)
    assert (solved["status"], solved["reports"]["built"]) == ("optimal", {"n1": 0, "n2": 200})

    assert (
        "convmc"
        in run("stochinvest", "compare", "convmc", "zonal", "--data", "examples/zonal", "--out", "out").stdout
    )
    assert "audit.html" in run("stochinvest", "audit", "convmc", "-o", "audit.html").stdout
    run("stochinvest", "new", "mine", "--from", "storage")
    run("stochinvest", "compile", "mine/model.smc", "-o", "storage.py")
    assert "modules = 2" in run("python", "storage.py", "mine/case").stdout
    run("stochinvest", "scenarios", "examples/two_node/scenarios.toml", "-o", "tree")
    assert "market" in run("stochinvest", "check", "convmc", "--data", "tree").stdout


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], ["check", "convmc", "--data", "examples/zonal"]]
)
def test_starting_imports_no_solver_and_no_plotting(run, arguments):
    done = run("python", "-X", "importtime", "-m", "stochinvest", *arguments)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    assert "click" in imported and not imported.intersection(HEAVY)
