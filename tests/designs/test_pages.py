"""The tutorial and the page of designs, followed as a reader would."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from stochinvest.bundle import shipped_models
from stochinvest.cli import main

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
DESIGNS = (ROOT / "docs" / "designs.md").read_text(encoding="utf-8")
# A block, and the file that the sentence before it ends with.
BLOCK = re.compile(r"(?:`([^`\n]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def commands(console):
    return [part.splitlines() for part in re.split(r"(?m)^\$ ", console.replace("\\\n", ""))[1:]]


def run(command, *shown):
    """The words of each line shown must begin a line that is printed, in the same order."""
    program, *arguments = shlex.split(command)
    if program == "python":
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        status, output = done.returncode, done.stdout
    else:
        result = CliRunner().invoke(main, arguments, catch_exceptions=False, env={"COLUMNS": "100"})
        status, output = result.exit_code, result.output
    assert status == (2 if any("error:" in line for line in shown) else 0), output
    printed = (line.split() for line in output.splitlines())
    for line in shown:
        words = line.split()
        assert any(other[: len(words)] == words for other in printed), f"{command}: no `{line}` in\n{output}"


def patch(file, diff):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] != other) for other in "+-")
    text = file.read_text(encoding="utf-8")
    assert text.count(old) == 1
    file.write_text(text.replace(old, new), encoding="utf-8")


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    for file, kind, text in BLOCK.findall(TUTORIAL):
        if kind == "console":
            for command in commands(text):
                run(*command)
        elif kind == "pycon":
            session = doctest.DocTestParser().get_doctest(text, {}, "tutorial", None, 0)
            assert doctest.DocTestRunner(verbose=False).run(session) == (0, text.count(">>>"))
        elif kind == "diff":
            patch(Path(file), text)
        else:
            Path(file).write_text(text, encoding="utf-8")
    assert "Solar investment" in Path("solar.html").read_text(encoding="utf-8")


SOLVES = [command for _, _, text in BLOCK.findall(DESIGNS) for command in commands(text)]


@pytest.mark.parametrize("command", SOLVES, ids=lambda command: command[0].split()[2])
def test_the_results_of_the_designs(command, monkeypatch):
    monkeypatch.chdir(ROOT)
    run(command[0], "status optimal, verified", *command[1:])


def test_every_shipped_design_is_on_the_page():
    assert {command[0].split()[2] for command in SOLVES} == set(shipped_models())
