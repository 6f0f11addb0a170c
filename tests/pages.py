"""Following a page of the manual as a reader would: saving its files, and running its commands and code."""

import doctest
import re
import shlex
import subprocess
import sys
from pathlib import Path

from click.testing import CliRunner

from stochinvest.cli import main

ROOT = Path(__file__).parents[1]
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
    failures = {"error:": 2, "infeasible": 1, "refused": 1}
    assert status == next((code for word, code in failures.items() if word in "".join(shown)), 0), output
    printed = (line.split() for line in output.splitlines())
    for line in shown:
        words = line.split()
        assert any(other[: len(words)] == words for other in printed), f"{command}: no `{line}` in\n{output}"


def patch(file, diff):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] != other) for other in "+-")
    text = file.read_text(encoding="utf-8")
    assert text.count(old) == 1
    file.write_text(text.replace(old, new), encoding="utf-8")


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def follow(markdown):
    assert {"console", "pycon"} & {kind for _, kind, _ in BLOCK.findall(markdown)}, "nothing to run"
    names = {}
    for file, kind, text in BLOCK.findall(markdown):
        if kind == "console":
            for command in commands(text):
                run(*command)
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, "page", None, 0)
            outcome = doctest.DocTestRunner(verbose=False).run(example, clear_globs=False)
            assert outcome == (0, text.count(">>>"))
            names = example.globs
        elif kind == "diff":
            patch(Path(file), text)
        elif file:
            Path(file).write_text(text, encoding="utf-8")
