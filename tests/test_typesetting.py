"""Tables and pictures, through a real TeX."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import amm_codegen as amm
from amm_codegen.reports.latex import latex_command, latex_text
from support import DATA, LIGHT_BY_LIGHT, ROOT, TWO_DRESSED, integral

PAGE = r"""\documentclass[a4paper]{article}
%s
\begin{document}
%s
\end{document}
"""
PREAMBLES = {
    "longtable": r"\usepackage{longtable}",
    "tikz": r"\usepackage{tikz}\usetikzlibrary{decorations.pathmorphing}",
}


def typeset(parts, directory, package="longtable"):
    """Returns the log."""
    if not (shutil.which("pdflatex") and shutil.which("kpsewhich")):
        pytest.skip("TeX is not installed")
    if subprocess.run(["kpsewhich", f"{package}.sty"], capture_output=True).returncode:
        pytest.skip(f"TeX lacks the package {package}")
    (directory / "paper.tex").write_text(PAGE % (PREAMBLES[package], "\n\n".join(parts)))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    for _ in range(2):  # longtable finds its widths in the first pass
        done = subprocess.run(
            command, cwd=directory, capture_output=True, text=True, errors="replace"
        )
        assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


@pytest.mark.slow
def test_every_kind_of_table_compiles_and_fits_the_page(tree, tmp_path):
    here = {"dir": tree.root, "progress": False, "samples": 2e6}
    outcomes = [
        amm.read_run(DATA / "run-format-2"),
        amm.read_run(DATA / "run-format-2-anomaly"),
        *(amm.anomaly(lepton=lepton, loops=5, from_="records") for lepton in ("e", "mu")),
        amm.anomaly(lepton="mu", scan="10 GeV:1 TeV:3", **here),
        amm.hadronic(loops=3, data=ROOT / "examples" / "R.tsv", **here),
        amm.hadronic(loops=3, kernel="0.5:5:4", **here),
    ]
    texts = [each.to_latex() for each in outcomes]
    assert not any("?" in text for text in texts) and "Overfull" not in typeset(texts, tmp_path)


@pytest.mark.slow
def test_pictures_and_any_text_compile(tmp_path):
    pictures = [integral(code).picture.tikz() for code in ("abcabc", LIGHT_BY_LIGHT, TWO_DRESSED)]
    text = "".join(map(chr, range(1, 1000)))
    typeset([*pictures, latex_text(text), latex_command(text)], tmp_path, "tikz")


@given(st.text())
def test_no_text_can_run_as_latex(text):
    commands = set(re.findall(r"\\([a-zA-Z]+)", latex_text(text).replace(r"\textbackslash{}", "")))
    symbols = {"alpha", "pi", "sigma", "chi", "mu", "tau", "uparrow", "downarrow", "pm", "times"}
    assert commands <= symbols | {"ensuremath", "surd", "sqrt", "int"}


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
