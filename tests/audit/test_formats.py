"""The audit as HTML, LaTeX and Markdown, read by the programs that users will read it with."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from stochinvest.audit import audit_model
from stochinvest.language.loading import load_model, parse_model

CASE = Path(__file__).parents[1] / "fixtures" / "cases" / "two_node_small"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")

TEXT = r"<script>alert(1)</script> $x_1$ \relax 5% a|b λ & #{~^} *b* [c](d) `e`"
AWKWARD = f"""
title "{TEXT}";
set Ø = {{"{TEXT[:29]}", b}} "{TEXT}";
param λ_max[Ø] default 1 = {{b: 2}} as "<b>$_%|\\x" "{TEXT}";
var Sjælland_1 binary as "$^\\'|_%" "{TEXT} 風 Ж \x1b[31m";
level ö_1 {{
    var _y[i in Ø] >= 0, <= λ_max[i] * Sjælland_1 + 1;
    α_row: sum(i in Ø, _y[i]) + _y["{TEXT[:29]}"] >= 1 dual 価 "{TEXT}";
    minimize c: sum(i in Ø, _y[i]) / 2;
}}
maximize g: 価 - Sjælland_1;
"""

PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const found = {
    wide: all(".formula, .table, html")
      .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent),
    dead: all("a").map(a => a.getAttribute("href")).filter(href => !document.getElementById(href.slice(1))),
    flat: all("math").filter(e => !(e instanceof MathMLElement && e.getBoundingClientRect().width)).length,
    formulas: all(".formula").length,
    scripts: all("script").length,
    fetched: performance.getEntriesByType("resource").map(entry => entry.name),
    text: document.body.innerText,
  };
  document.documentElement.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(found);
})</script>"""


@pytest.fixture(scope="module")
def audits():
    return {
        "convmc": audit_model(load_model("convmc"), CASE),
        "awkward": audit_model(parse_model(AWKWARD), {}),
    }


def saved(audit, path):
    audit.save(path)
    return path.read_text(encoding="utf-8")


def pdflatex(path):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-2000:]
    return path.with_suffix(".log").read_text(errors="replace")


@needs_chromium
@pytest.mark.parametrize("name", ["convmc", "awkward"])
def test_the_page_is_whole_and_fits_in_chromium(audits, name, tmp_path):
    page = saved(audits[name], tmp_path / "audit.html")
    (tmp_path / "audit.html").write_text(page.replace("</head>", PROBE + "</head>"), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [CHROMIUM, *options, "--window-size=1400,900", "--dump-dom", (tmp_path / "audit.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    found = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom, re.DOTALL)[1]))
    assert (found["wide"], found["dead"], found["flat"], found["fetched"]) == ([], [], 0, [])
    assert found["formulas"] >= len(audits[name].document.equations)
    assert found["scripts"] == 1  # The probe.
    assert (TEXT in found["text"]) == (name == "awkward")


def test_the_page_refers_to_nothing_outside_and_links_both_ways(audits, tmp_path):
    page = saved(audits["convmc"], tmp_path / "audit.html")
    assert not re.search(r"<script|\bsrc=|url\(|@import|https?:", page)
    assert {link[:1] for link in re.findall('href="(.*?)"', page) if link != "data:,"} == {"#"}
    number = next(q.number for q in audits["convmc"].document.equations if q.names == ("up_stationarity",))
    source = re.search(f'id="eq-{number}".*?href="#(source-.*?)"', page)[1]
    line = re.search(f'id="{source}".*?</div>', page)[0]
    assert '<span class="keyword">var</span> up[' in line
    assert f'href="#eq-{number}"' in line


def test_a_notebook_gets_a_fragment(audits):
    fragment = audits["awkward"]._repr_html_()
    assert "<math" in fragment
    assert not re.search("<html|<body|<script", fragment)


@needs_latex
@pytest.mark.parametrize("name", ["convmc", "awkward"])
def test_latex_compiles_and_nothing_overflows(audits, name, tmp_path):
    source = saved(audits[name], tmp_path / "audit.tex")
    assert not re.search("Overfull|Missing character|undefined", pdflatex(tmp_path / "audit.tex"))
    printed = re.findall(r"\\newlabel\{eq:(\d+):.*?\}\{\{(\d+)\}", (tmp_path / "audit.aux").read_text())
    assert printed == [(str(q.number),) * 2 for q in audits[name].document.equations]
    equations = re.findall(r"\\begin\{(?:equation|align)\*?\}.*?\\end\{\w+\*?\}", source, re.DOTALL)
    bare = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "pasted.tex").write_text("\n".join((bare, *equations, r"\end{document}")), encoding="utf-8")
    pdflatex(tmp_path / "pasted.tex")


@needs_latex
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_text_stays_text_in_the_pdf(audits, tmp_path):
    audits["awkward"].save(tmp_path / "audit.tex")
    pdflatex(tmp_path / "audit.tex")
    text = subprocess.run(
        ["pdftotext", "audit.pdf", "-"], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert r"<script>alert(1)</script>$x_1$\relax5%a|bλ&#" in "".join(text.stdout.split())


def test_text_stays_text_in_markdown(audits, tmp_path):
    source = saved(audits["awkward"], tmp_path / "audit.md")
    rendered = MarkdownIt("commonmark").enable("table").render(source)
    assert not re.search("<script|<em>|<a |<b>", rendered)
    cells = [html.unescape(re.sub("</?span>", "", cell)) for cell in re.findall("<td>(.*?)</td>", rendered)]
    assert cells.count(TEXT) == 2
    assert rendered.count('<code class="language-math">') >= len(audits["awkward"].document.equations)
    # GitHub takes angle brackets in mathematics for tags, and bars for the ends of cells.
    assert not re.search("[<>|]", "".join(re.findall(r"\$`(.*?)`\$", source)))


def test_text_stays_text_in_the_terminal(audits):
    text = str(audits["awkward"])
    assert text.startswith(f"Audit: {TEXT}\n")
    assert "\x1b" not in text
