"""Tables and pictures, through a real TeX."""

import re
import shutil
import subprocess
from html import escape, unescape
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.reports.latex import latex_command, latex_comment, latex_text
from support import DATA, LIGHT_BY_LIGHT, ROOT, TWO_DRESSED, integral

CLASSES = {
    "article.cls": r"\documentclass[a4paper]{article}",
    "revtex4-2.cls": r"\documentclass[aps,prd,twocolumn]{revtex4-2}",
    "tikz.sty": r"\documentclass{article}\usepackage{tikz}"
    r"\usetikzlibrary{decorations.pathmorphing}",
}


def typeset(parts, directory, needed):
    """Returns the log."""
    if not (shutil.which("pdflatex") and shutil.which("kpsewhich")):
        pytest.skip("TeX is not installed")
    if subprocess.run(["kpsewhich", needed], capture_output=True).returncode:
        pytest.skip(f"TeX lacks {needed}")
    lines = [CLASSES[needed], r"\begin{document}", *parts, r"\end{document}"]
    (directory / "paper.tex").write_text("\n\n".join(lines))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    for _ in range(2):  # the second pass sees the labels
        done = subprocess.run(
            command, cwd=directory, capture_output=True, text=True, errors="replace"
        )
        assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


@pytest.fixture(scope="module")
def outcomes(tree):
    here = {"dir": tree.root, "progress": False, "samples": 2e6}
    return [
        amm.read_run(DATA / "run-format-2"),
        amm.read_run(DATA / "run-format-2-anomaly"),
        amm.read_run("records/mu-e-4"),
        amm.check("records/mu-e-5", again=0),
        amm.paper(loops=3, **here),
        *(amm.anomaly(lepton=lepton, loops=5, from_="records") for lepton in ("e", "mu")),
        amm.anomaly(lepton="mu", scan="10 GeV:1 TeV:3", **here),
        amm.hadronic(loops=3, data=ROOT / "examples" / "R.tsv", **here),
        amm.hadronic(loops=3, kernel="0.5:5:4", **here),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["article.cls", "revtex4-2.cls"])
def test_every_kind_of_table_compiles_and_fits_the_page(outcomes, kind, tmp_path):
    texts = [each.to_latex(tiers=True) for each in outcomes]
    assert not any(re.search(r"\?|\\tiny|\\scriptsize", text) for text in texts)
    log = typeset([text + r"\clearpage" for text in texts], tmp_path, kind)
    assert not re.findall("Overfull.*|.*too large.*|.*multiply.defined.*", log)
    placed = (tmp_path / "paper.aux").read_text().count(r"\newlabel{tab:")
    assert placed == "".join(texts).count(r"\label{") > len(texts)


@pytest.mark.slow
def test_every_page_plot_and_caption_names_its_subject(outcomes):
    for outcome in outcomes:
        document = outcome.document()
        subject = document.subject.text
        assert re.search("electron|muon|lepton", subject) and "anomaly" in subject
        assert escape(subject).replace("&#x27;", "&#39;") in outcome.to_html()
        assert all(
            latex_text(subject) in line for line in re.findall(r"\\caption.*", outcome.to_latex())
        )
        for chart in document.shown_charts:
            assert subject[:40] in unescape(chart.svg)


def test_a_user_picks_the_tables():
    text = amm.anomaly(lepton="mu", from_="records/mu-3").to_latex(tables="budget, terms")
    assert re.findall(r"\\label\{(.*?)\}", text) == ["tab:a-mu-3-budget", "tab:a-mu-3-terms"]
    assert text.startswith("% a_mu = ") and "\n% Command: amm anomaly" in text


@pytest.mark.slow
def test_pictures_and_any_text_compile(tmp_path):
    pictures = [integral(code).picture.tikz() for code in ("abcabc", LIGHT_BY_LIGHT, TWO_DRESSED)]
    text = "".join(map(chr, range(1, 1000)))
    typeset(
        [*pictures, latex_text(text), latex_command(text), f"% {latex_comment(text + '^^M&')}"],
        tmp_path,
        "tikz.sty",
    )


@given(st.text())
def test_no_text_can_run_as_latex(text):
    commands = set(re.findall(r"\\([a-zA-Z]+)", latex_text(text).replace(r"\textbackslash{}", "")))
    symbols = {"alpha", "pi", "sigma", "chi", "mu", "tau", "uparrow", "downarrow", "pm", "times"}
    assert commands <= symbols | {"ensuremath", "surd", "sqrt", "int", "Delta", "kappa", "div"}


def test_numbers_are_set_as_a_paper_sets_them():
    assert latex_text("a_mu = -1.23(4)e-09, 5%") == r"$a_\mu$ = $-1.23(4)\times10^{-9}$, 5\%"


@pytest.mark.parametrize("code", ["3; 1-5, 2-4", LIGHT_BY_LIGHT, TWO_DRESSED])
def test_pictures_label_what_the_formulas_name(code, tree):
    found = amm.inspect(code, dir=tree.root)
    labels = [
        "".join(text.itertext())
        for text in ElementTree.fromstring(found.to_svg()).findall(".//{*}text")
    ]
    variables = {f"x{index}" for index in range(len(found.to_dict()["variables"]))}
    assert {name for label in labels for name in re.findall(r"x\d+", label)} == variables
    assert {f"x{index}" for index in re.findall(r"x_\{(\d+)\}", found.to_tikz())} == variables
    assert {"1", "2", "3", "4"} <= {*labels}
