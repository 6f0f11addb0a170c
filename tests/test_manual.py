"""The README and the pages on solving and the API are true, and every link leads somewhere."""

import inspect
import re

import pytest
from pages import ROOT, follow, page

import stochinvest
from stochinvest.methods.registry import METHODS, STEPS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "name", ["README.md", "docs/solve.md", "docs/checking.md", "docs/api.md", "docs/beyond-lp.md"]
)
def test_from_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page(name))


@pytest.mark.parametrize("name", ["docs/solve.md", "docs/bounds.md", "docs/audit.md"])
def test_every_method_is_described(name):
    named = set(re.findall(r"([\w-]+)`", page(name)))
    assert {method.name for method in (*METHODS, *STEPS)} - named == set()


def test_the_whole_api_is_described():
    classes = (stochinvest.Model, stochinvest.Result, stochinvest.Comparison)
    members = {name for kind in classes for name in [*dir(kind), *getattr(kind, "__dataclass_fields__", ())]}
    functions = (stochinvest.compare, stochinvest.Model.solve, stochinvest.Model.audit)
    arguments = {name for function in functions for name in inspect.signature(function).parameters}
    public = {name for name in {*stochinvest.__all__, *members, *arguments} if name[0] != "_"} - {"self"}

    assert (
        public - set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page("docs/api.md"))))) == set()
    )


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links(path):
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", page(path)):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", page(target))
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    assert [path.name for path in PAGES[1:] if f"(docs/{path.name})" not in page("README.md")] == []
