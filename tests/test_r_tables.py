"""Tables of R(s), as people save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amm_codegen.inputs.r_tables import read_r, read_resonances
from amm_runtime import AmmError

ALPHA = 1 / 137.036
ROWS = [[0.5, 0.25, 0.01], [1.0, 2.0, 0.04], [2.0, 2.5, 0.05]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "R.txt"

    def read(text, columns=None, encoding="utf-8"):
        path.write_text(text, encoding)
        return read_r(path, columns, ALPHA).rows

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
        ("E;R\n0.5;1\n1;\n", "line 3: it has no value"),
        ("E R dR\n0.5 1 0.1\n1 0.1\n2 2 0.1\n", "line 3: it has only 2 cells"),
        ("0.5 1\n3 2\n2 2\n", "line 3: the energies rise"),
        ("0,5,1,2\n1,5,2,2\n", "line 1: this row is ambiguous"),
        ("1 0.5 1.2\n2 0.7 2.2\n", "might count the rows"),
        ("0.5;1\n1,500;2\n", "line 2: '1,500' is ambiguous"),
        ("Energies in MeV\n500 1\n600 2\n", "not of which column"),
        ("Energies in MeV\nE,R\n50,1\n60,2\n", "not of which column"),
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
