import re
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from sympy.parsing.mathematica import parse_mathematica

import amm_codegen as amm
from amm_codegen.analysis.decay import check_decay
from amm_codegen.ir.tape import Tape
from support import DRESSED_CHAIN, LADDER, ONE_LOOP, amm_json, integral, reference_points, run_amm


def by_form(text, directory):
    """The F that it prints last."""
    (directory / "f.frm").write_text(text)
    form = Path(sys.executable).with_name("form")
    printed = subprocess.check_output([form, "-q", "f.frm"], cwd=directory, text=True)
    return Fraction(re.sub(r"[\s\\;]", "", printed.rpartition("F =")[2]))


def test_inspect_points_into_the_source(tree, in_tree, tmp_path):
    found = amm_json("inspect", "--graph", LADDER, "--svg", tmp_path / "graph.svg", *in_tree)
    assert found["forests"] == [["+ A[1..5]"], ["- A[1..5] U[2..4]", "- (L-U)[1..5] A[2..4]"]]
    for section in found["sections"]:
        lines = (tree.root / "g3_1t5_2t4" / section["file"]).read_text().splitlines()
        assert lines[section["line"] - 1].strip() == f"// {section['title']}"
    operations = sum(section["operations"] for section in found["sections"])
    assert operations == found["operations"] + found["eia_operations"]
    assert len(ElementTree.parse(tmp_path / "graph.svg").findall(".//{*}polyline")) == 3


@pytest.mark.slow
def test_one_loop_formulas(in_tree):
    command = ("inspect", "--graph", ONE_LOOP, "--blocks", "--integrand", "--eia", *in_tree)
    blocks, _, eia = amm_json(*command)["formulas"].values()
    assert blocks == {
        "V": "x0 + x1",
        "V*B0_0": "1",
        "V*Q0": "x0/2 + x1",
        "V*A0": "x1",
        "V*W": "x0**2",
        "S": "x0*x1",
    }
    assert "h0_inverse_V" in eia["forest0_size"]
    assert r"\frac" in run_amm(*command, "--latex").stdout


@pytest.mark.slow
def test_the_symbolic_integrand_is_f(in_tree):
    formulas = amm_json("inspect", "--graph", LADDER, "--integrand", *in_tree)["formulas"]
    terms = {name: sympy.sympify(text) for name, text in formulas["Integrand"].items()}
    x, expected = reference_points()[LADDER][1]
    value = terms.pop("F").subs(terms).subs({f"x{i}": item for i, item in enumerate(x)})
    assert abs(value / expected - 1) < 1e-39


@pytest.mark.slow
def test_check_shows_that_a_graph_is_finite(in_tree):
    check = amm_json("inspect", "--graph", "2; 1-7, 3-6, 4-5", "--check", *in_tree)["check"]
    assert check["finite"] and check["slowest_decay"] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_check_takes_every_unresolved_ray_exactly(libraries, tape_of, monkeypatch):
    """Three polarisations in a row cancel by more digits than the library has."""
    f = libraries[LADDER]
    monkeypatch.setattr(f, "simplex", lambda x, rtol: np.full(len(x), np.nan))
    check = check_decay(integral(LADDER), tape_of(LADDER), f)
    assert check.rays > 16 and check.finite


def test_check_catches_a_missing_subtraction_and_too_steep_a_density(libraries, tape_of):
    graph, kernel = integral(LADDER), tape_of(LADDER)
    steep = replace(kernel, degrees=3 * kernel.degrees)
    assert check_decay(graph, steep, libraries[LADDER]).infinite_variance_rays > 0
    results = {name: ref for section, _ in kernel.sections for name, ref in section.results.items()}
    unsubtracted = Tape.read(bytearray(kernel.content))
    unsubtracted.header.value = results["forest0"]
    assert not check_decay(graph, unsubtracted, libraries[LADDER]).finite


@pytest.mark.slow
def test_doctor_checks_the_cpu(in_tree):
    report = amm_json("doctor", *in_tree)
    assert report["ok"] and len(report["backends"]["cpu"]) == 6


@pytest.mark.slow
def test_form_reads_the_formulas_and_finds_f(in_tree, tmp_path):
    command = ("inspect", "--graph", LADDER, "--blocks", "--integrand", "--eia", "--form")
    x, expected = reference_points()[LADDER][1]
    values = "".join(f"id x{index} = {item};\n" for index, item in enumerate(x))
    ending = (
        f"{values}argument den;\n{values}endargument;\nid den(x0?number_) = 1/x0;\nprint F;\n.end\n"
    )
    value = by_form(run_amm(*command, *in_tree, check=True).stdout + ending, tmp_path)
    assert abs(value / expected - 1) < 1e-39


@pytest.mark.slow
def test_the_formulas_for_mathematica_parse_and_give_f(in_tree):
    command = ("inspect", "--graph", LADDER, "--blocks", "--integrand", "--eia", "--mathematica")
    text, (x, expected) = run_amm(*command, *in_tree).stdout, reference_points()[LADDER][1]
    known = {sympy.Symbol(f"x{index}"): sympy.Rational(item) for index, item in enumerate(x)}
    for name, formula in re.findall(r"^([A-Za-z0-9]+) = (.*);$", text, re.M):
        known[sympy.Symbol(name)] = parse_mathematica(formula).subs(known)
    assert abs(known[sympy.Symbol("F")] / expected - 1) < 1e-39 and known[sympy.Symbol("h0V")] > 0
    assert "_" not in text and "**" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "masses"),
    [("3; 1-5, 2-6, 4-7", []), ("abcadbcd", []), ("1-4, 2-5, 3-6; (4 5 6)", ["2/7"])],
)
def test_form_finds_the_whole_integrand_at_any_order(code, masses, tree, tmp_path):
    choice = {"masses": masses or None, "dir": tree.root, "progress": False}
    found = amm.inspect(code, form=True, **choice)
    for step in (1, 5):
        x = [f"{2 + (step * j) % 7}/{3 + j}" for j in range(len(found.integral.variables))]
        ending = f"\n#call integrand({','.join(x + masses)})\nLocal F = $F;\nprint F;\n.end\n"
        exact = Fraction(amm.evaluate(code, at=x, **choice).exact)
        assert abs(by_form(f"{found}{ending}", tmp_path) / exact - 1) < 1e-48


@pytest.mark.slow
@pytest.mark.parametrize(("code", "masses"), [("abacbc", []), (DRESSED_CHAIN, ["1/3", "9"])])
def test_the_steps_for_mathematica_give_f_with_its_densities(code, masses, tree):
    choice = {"masses": masses or None, "dir": tree.root, "progress": False}
    found = amm.inspect(code, mathematica=True, integrand=not masses, **choice)
    x = [f"{2 + j}/7" for j in range(len(found.integral.variables))]
    known = {f"x{j}": sympy.Rational(each) for j, each in enumerate(x)}
    known |= {f"m{j}": sympy.Rational(each) for j, each in enumerate(masses)}
    known |= {"Sqrt": sympy.sqrt, "ArcTanh": sympy.atanh, "ArcCot": sympy.acot, "Im": sympy.im}
    known |= {"I": sympy.I, "Pi": sympy.pi, "If": lambda test, yes, no: yes if test else no}
    steps = str(found).partition("The whole integrand")[2]
    for name, formula in re.findall(r"^(\w+) = (.*);$", steps, re.M):
        known[name] = sympy.sympify(formula.translate(str.maketrans("[]", "()")), known)
    exact = sympy.Rational(amm.evaluate(code, at=x, **choice).exact)
    assert abs((known["F"] / exact - 1).evalf(60)) < 1e-48
