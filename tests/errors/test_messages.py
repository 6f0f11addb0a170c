"""Broken models and cases, with the exact message that `stochinvest check` gives for each.

The examples are in the .txt files beside this one. `=== name` begins one, `--- FILE` gives a file, `--- args`
further arguments, and `--- message` what is printed. Each starts from the model and the case below, and a
model that begins with `...` is added to the end of that one. To write the messages anew, run this file with
Python, then read the difference.
"""

import contextlib
import re
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from stochinvest.cli import main

FILES = {
    "m.smc": """\
set N from nodes.node;
set G from units.unit;
param voll > 0 from case.voll;
param demand[N] >= 0 from nodes.demand;
param bus[G] in N from units.node;
param cap[G] >= 0 from units.capacity;
param up_limit[G] default 0 from units.up_limit;
param available[G] default 1 from unit_availability.share;
var p[g in G] >= 0, <= cap[g];
minimize cost: sum(g in G, p[g]);
""",
    "case/case.toml": "voll = 500\n",
    "case/nodes.csv": "node,demand\nnorth,100\nsouth,50\n",
    "case/units.csv": "unit,node,capacity\ncoal,north,400\ngas,south,90\n",
}
SNAPSHOTS = sorted(Path(__file__).parent.glob("*.txt"))


def sections(text, mark):
    parts = re.split(rf"^{mark} (.*)\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def examples(path):
    return {name: sections(body, "---") for name, body in sections(path.read_text("utf-8"), "===").items()}


def run(example, folder):
    files = FILES | {name: text for name, text in example.items() if name not in ("args", "message")}
    files["m.smc"] = files["m.smc"].replace("...\n", FILES["m.smc"])
    for name, text in files.items():
        if text != "(absent)\n":
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text.replace("<BELL>", "\a"), "utf-8")
    with contextlib.chdir(folder):
        arguments = ["check", "m.smc", "--data", "case", *example.get("args", "").split()]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    "example", [pytest.param(body, id=name) for path in SNAPSHOTS for name, body in examples(path).items()]
)
def test_message(example, tmp_path):
    result = run(example, tmp_path)
    assert result.stderr.strip() == example["message"].strip()
    assert result.exit_code == (0 if ": warning: " in result.stderr else 2)


def test_the_unbroken_example_passes_quietly(tmp_path):
    result = run({}, tmp_path)
    assert (result.exit_code, result.stderr) == (0, "")


if __name__ == "__main__":
    for path in SNAPSHOTS:
        blocks = []
        for name, example in examples(path).items():
            with tempfile.TemporaryDirectory() as folder:
                example["message"] = run(example, Path(folder)).stderr
            blocks.append(f"=== {name}\n" + "".join(f"--- {part}\n{text}" for part, text in example.items()))
        path.write_text("\n".join(blocks), "utf-8")
