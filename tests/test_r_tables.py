"""Tables of R(s), as people save them."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen.inputs.covariances import WAYS, with_correlations
from amm_codegen.inputs.r_tables import read_r, read_resonances
from amm_runtime import AmmError
from support import DATA

ALPHA = 1 / 137.036
TABLES = DATA / "tables_of_r"
ROWS = [[0.5, 0.25, 0.01], [1.0, 2.0, 0.04], [2.0, 2.5, 0.05]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "R.txt"

    def read(text, columns=None, encoding="utf-8"):
        path.write_text(text, encoding)
        return with_correlations(read_r(path, columns, ALPHA), dict.fromkeys(WAYS)).rows

    return read


@pytest.mark.parametrize(
    "text",
    [
        "# sqrt_s_GeV\tR\tdR\n0.5\t0.25\t0.01\n1\t2\t0.04\n2\t2.5\t0.05\n",
        "2019 data of R\n\nENERGY;r;ERROR;;\n0,5;0,25;0,01;;\n;;;;\n1;2;0,04;;\n2;2,5;0,05;;\n",
        '"E (MeV)","R","err","who"\n"2000","2,5","0,05",BES\n1000,2,"0,04",x\n500,"0,25","0,01",y',
        "sqrt(s) [GeV]  R  stat  syst\n0.5 .25 0.006 0.008 ! old\n1d0 2 0.04 0\n2 2.5 0.03 0.04",
        "s (GeV²), R(s), δR (%)\n0.25, 0.25, 4\n1, 2, 2\n4, 2.5, 2\n",
        "| no | R | dR | √s |\n|---|---|---|---|\n| 1 | 0.25 | 0.01 | 0.5 |\n"
        "| 2 | 2 | 0.04 | 1 |\n| 3 | 2.5 | .05 | 2 |",
        "error,R,E,remark\n0.01,0.25,0.5,\n0.04,2,1,\n0.05,2.5,2,\n",
        "E,R,err\nMeV,1,1\n500,0.25,0.01\n1000,2,0.04\nE,R,err\n2000,2.5,0.05\n",
        "0,5 0,25(1)\n1,0 2,00(4)\n2,0 2,5 ± 0,05\n",
        "$\\sqrt{s}$ & $R$ \\\\\n\\hline\n"
        "0.5 & $0.25 \\pm 0.01$ \\\\\n1 & 2.00(4) \\\\\n2 & 2.50(5) \\\\\n",
    ],
)  # fmt: skip
def test_one_table_in_many_forms(read, text):
    assert read(text) == pytest.approx(np.array(ROWS))


def test_cross_sections_and_columns_that_an_option_names(read):
    by_header = read("E [GeV]\tsigma [nb]\n1\t86.8544\n2\t43.4272\n", encoding="utf-16")
    assert by_header[:, 1] == pytest.approx([1, 2], rel=1e-5)
    named = read("7 1000 86854.4\n8 2000 43427.2\n", "-, sqrt(s) MeV, σ pb")
    assert named == pytest.approx(by_header)


@given(
    st.lists(st.floats(0.01, 99), min_size=2, max_size=6, unique=True),
    st.sampled_from([";", "\t", " ", "   ", " | ", ", "]), st.sampled_from(".,"),
    st.sampled_from(["", "E{}R\n", "A title\n# remark\n", "R data\n"]), st.booleans(),
)  # fmt: skip
def test_any_separator_mark_and_order(read, energies, separator, mark, head, falls):
    rows = [[energy, energy / 7] for energy in sorted(energies, reverse=falls)]
    lines = (separator.join(f"{x:.17e}".replace(".", mark) for x in row) for row in rows)
    assert read(head.format(separator) + "\n".join(lines))[:, :2].tolist() == sorted(rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-0.5 1\n1 2\n", "line 1: the energy -0.5 is negative"),
        ("0.5 1\n1 n/a\n2 2\n", "line 2: 'n/a' is not a number"),
        ("0.5 1\n1 nan\n2 2\n", "line 2: 'nan' is not a number"),
        ("0.5 1\nsee below\n2 2\n", "line 2: 'see' is not a number"),
        ("O.5 1.5\n1 2\n2 2\n", "line 1: 'O.5' is not a number"),
        ("E,R,who\nNaN,1.5,BES\n1,2,BES\n2,2,BES\n", "line 2: 'NaN' is not a number"),
        ("0.5\t1\n#DIV/0!\t2\n2\t2\n", "line 2: '#DIV/0!' is not a number"),
        ("E,error,R\n0.5,0.1,1\n1,0.1,2\n", "error of the energy or of R"),
        ("E;R\n0.5;1\n1;\n", "line 3: it has no number in the column 'R'"),
        ("E R dR\n0.5 1 0.1\n1 0.1\n2 2 0.1\n", "line 3: it has only 2 cells"),
        ("0.5 1\n3 2\n2 2\n", "line 3: the energies rise"),
        ("0,5,1,2\n1,5,2,2\n", "line 1: this row is ambiguous"),
        ("1 0.5 1.2\n2 0.7 2.2\n", "might count the rows"),
        ("0.5;1\n1,500;2\n", "line 2: '1,500' is ambiguous"),
        ("Widths in MeV\n500 1\n600 2\n", "not of which column"),
        ("Widths in MeV\nE,R\n50,1\n60,2\n", "not of which column"),
        ("s [GeV],R\n1,1\n2,2\n", "might be s or √s"),
        ("low,high,R\n0.5,0.6,1\n0.6,0.7,2\n", "known to be the energy"),
        ("0 1\n1 1\n", "line 1: R must be 0"),
        ("1 1\n", "two energies"),
        ("E,R\n", "no row of numbers"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, cause):
    with pytest.raises(AmmError, match=cause):
        read(text)


def test_a_long_table_is_read_and_a_longer_one_refused(read):
    assert len(read("".join(f"{1 + i / 1e5} 2\n" for i in range(150_000)))) == 150_000
    with pytest.raises(AmmError, match="limit of 1,000,000 rows"):
        read("1 2\n" * 1_000_001)


@pytest.mark.parametrize("given", ["3.1, 5.5(1)", "3100 MeV 5500 ± 100 eV", [(3.1, "5.5(1)")]])
def test_resonances(given):
    assert read_resonances(given)[0] == pytest.approx((3.1, 5.5e-6, 1e-7))


SMALL = np.loadtxt(TABLES / "small.tsv", skiprows=1)
WITHOUT_ERRORS = {"cols_words3.txt", "hep_kloe.csv", "xs_unknown.csv"}
REFUSED = {"cols_words3.txt", "hep_unknown_bins2.csv", "pdg_nohdr.dat"}


@pytest.mark.parametrize("path", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_a_layout_is_read_as_meant_or_refused_with_the_columns_that_would_do(path):
    columns = None
    if path.name in REFUSED:
        with pytest.raises(AmmError) as refusal:
            read_r(path, None, ALPHA)
        columns = re.search("--columns '(.*)'", str(refusal.value))[1]
    rows = read_r(path, columns, ALPHA).rows
    assert rows[:, :2] == pytest.approx(SMALL[:, :2], rel=1e-5)
    assert rows[:, 2] == pytest.approx(SMALL[:, 2] * (path.name not in WITHOUT_ERRORS), rel=0.003)


def test_the_reading_says_which_columns_and_units_it_took():
    assert read_r(TABLES / "title_pb.csv", None, ALPHA).columns == (
        "√s in GeV from 'E [GeV]'; a cross-section in pb from 'sigma'; the error from 'error'"
    )
    assert "skipped 'ECM_low', 'ECM_high'" in read_r(TABLES / "pdg_hdr.dat", None, ALPHA).columns


PDG = """\
 A preface of 2018, with 3 numbers: 1.5 and 2.5
** 3 points ** 30.08.2017 *****
*  E(cm)  E(cm)_bin  R  +stat -stat norm.(%) 'ShortCode' 'Reference' sys(ptp,%)+- 'ptp_comment'
*-----------
 0.500 0.490 0.510 0.25000 +0.006 -0.006 3.200 'ONE 01  ' 'JNL 1, 23 ' +0.00 +0.00 '      '
 1.000 1.000 1.000 2.00000 +0.024 -0.024 0.000 'TWO 02  ' 'JNL 2, 34 ' +0.96 -0.96 'A part'
                                                                       +1.28 -1.28 'More  '
 2.000 2.000 2.000 2.50000 +0.060 -0.040 0.000 'TRI 03  ' 'JNL 3, 45 ' +0.00 +0.00 '      '
      PROGRAM READER
   10 FORMAT(3F10.5, 1X, F12.5)
"""
HEPDATA = "#: name: Table 1\n#: description: 5% of it in MeV\n"
IN_BINS = """\
independent_variables:
- header: {name: S, units: GEV**2}
  values: [{low: 0.2, high: 0.3}, {low: 0.9, high: 1.1}, {low: 2, high: 3}, {low: 3, high: 5}]
dependent_variables:
- header: {name: R}
  values:
  - {value: 0.25, errors: [{symerror: 4%}]}
  - {value: 2, errors: [{asymerror: {plus: 5e-2, minus: -0.03}, label: any}]}
  - {value: '-'}
  - {value: 2.5, errors: [{symerror: 0.03, label: sys}, {symerror: 0.04, label: sys}]}
"""


@pytest.mark.parametrize(
    "text",
    [
        PDG,
        IN_BINS,
        f"{HEPDATA}W [MEV],R,a +,a -,total +,total -\n500,0.25,1,-1,0.01,-0.01\n"
        "1000,2,1,-1,2%,-2%\n2000,2.5,1,-1,0.05,-0.05\n\n#: RE,,,other\n"
        "W [MEV],EVENTS,b +,b -\n500,7,1,-1\n1000,8,1,-1\n2000,9,1,-1\n",
        f"{HEPDATA}E,R,a +,a -\n0.5,0.25,4%,-4%\n1,2,2%,-2%\n2,2.5,2%,-2%\n\n#: RE,,,other\n"
        "E,EFFICIENCY,b +,b -\n0.5,7,1,-1\n1,8,1,-1\n2,9,1,-1\n",
        "E/MeV,R,stat,sys_norm,sys_total\n500,0.25,0.006,1,0.008\n1e3,2,0.04,1,0\n2e3,2.5,0,1,0.05\n",
        "0.5 0.25 0.01\n1 2 0.04\n2 2.5 0.05\n",
        "Energies in MeV\nE,R,dR\n500,0.25,0.01\n1000,2,0.04\n2000,2.5,0.05\n",
        "E_low,E_high,R,rel. error\n0.4,0.6,0.25,0.04\n0.9,1.1,2,0.02\n1,3,2.5,0.02\n",
        "E,dE,R,sigma_R,lumi\n0.5,1,0.25,0.01,1.5\n1,1,2,0.04,2.5\n2,1,2.5,0.05,3.5\n",
        "E,sigma [nb],error,R,error\n0.5,9,9,0.25,0.01\n1,9,9,2,0.04\n2,9,9,2.5,0.05\n",
        "E R err_up err_down\n0.5 0.25 0.015 0.005\n1 2 0.04 -0.04\n2 2.5 0.1 0\n",
        "E,R,error,syst\n0.5,0.25,0.006,0.008\n1,2,0.04,0\n2,2.5,0.03,0.04\n",
        "Q2 [MeV^2];R;error\n250000;0.25;4%\n1e6;2;2 %\n4e6;2.5;0.05\n",
    ],
)  # fmt: skip
def test_known_layouts_and_names(read, text):
    assert read(text) == pytest.approx(np.array(ROWS))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5 0.4 0.6 1\n1 0.9 1.1 2\n", "4 columns without names"),
        ("0.5 0.6 1.5\n0.6 0.7 2.5\n", "edges of bins"),
        ("mandelstam,hadrons\n0.25,1\n1,2\n", "known to be the energy"),
        ("# cross sections in pb\n0.5 1\n1 2\n", "may not mean √s and R"),
        ("0.5 1\n1 2\n# the first column is s\n", "may not mean √s and R"),
        ("# in pb or nb\nE,sigma\n0.5,1\n1,2\n", "mentions nb and pb"),
        ("# all in GeV^2\nE,R\n0.5,1\n1,2\n", "mentions GeV²"),
        ("# errors in %\nE,R,error\n0.5,1,2\n1,2,2\n", "might be a relative error"),
        ("E,R\n500,1\n600,2\n", "might be in MeV"),
        ("E,R,Fehler\n0.5,1,0.1\n1,2,0.1\n", "'Fehler' is not known"),
        ("E,R,stat,sys_of_mine\n0.5,1,0.1,0.1\n1,2,0.1,0.1\n", "might hold errors"),
        (
            "E,R,efficiency,error,dR\n0.5,1,0.9,0.1,0.1\n1,2,0.9,0.1,0.1\n",
            "error of 'efficiency' or",
        ),
        ("E,R,stat,model\n0.5,1,0.1,0.1\n1,2,0.1,0.1\n", "might hold errors"),
        ("E,R,stat,stat [%]\n0.5,1,0.1,10\n1,2,0.1,5\n", "one error in two units"),
        ("E,R x 10,error\n0.5,1,0.1\n1,2,0.1\n", "known to be R"),
        ("# R is multiplied by 10\nE,R\n0.5,1\n1,2\n", "might hold a factor"),
        ("0.5 0.1 1.5\n1.2 0.1 2.5\n", "hardly its error"),
        (f"{HEPDATA}E,SIG\n0.5,1\n1,2\n", "'SIG' has no unit"),
        ("R E dR\n1 0.5\n2 1\n", "2 cells under 3 names"),
        ("E,R,sigma\n0.5,1,0.1\n1,2,0.1\n", "a cross-section or the error of R"),
        ("E,R,stat,error\n0.5,1,0.1,0.2\n1,2,0.1,0.2\n", "might be the total error"),
        ("E,R_uds,R_exp\n0.5,1,2\n1,2,3\n", "might be the value"),
        ("E,W,R\n0.5,1,2\n1,2,3\n", "might be the energy"),
        ("E,R,error [nb]\n0.5,1,2\n1,2,3\n", "R has no unit"),
        (PDG.replace("2.50000", "2.5oooo"), "line 8: it is not a point"),
        (PDG.replace("  R  ", "  F  "), "known to be R"),
        (IN_BINS.replace("{value: '-'}", "[1]"), "not a table as HEPData"),
        (IN_BINS + "  - {", "not whole YAML"),
        ("dependent_variables: " + "[" * 5000, "not whole YAML"),
        ("\n" * 31_000_000, "limit of 3,000,000 lines"),
    ],
    ids=lambda each: each[:30],
)
def test_nothing_is_guessed(read, text, cause):
    with pytest.raises(AmmError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("columns", "cause"), [("E, R, eror", "'eror' is not known"), ("E, R, -, dR", "names 4")]
)
def test_bad_columns(read, columns, cause):
    with pytest.raises(AmmError, match=cause):
        read("0.5 1 0.1\n1 2 0.1\n", columns)


@given(
    st.text("ERSsdr_ -+,;\t\n#:%[]()'\"0.15GeV/^2", max_size=60), st.sampled_from(["", "#: x\n"])
)
def test_any_text_is_read_or_refused(read, text, start):
    with suppress(AmmError):
        assert np.isfinite(read(f"{start}{text}\n0.5,1,0.1\n1,2,0.1\n")).all()
