import json

import pytest

from amm_codegen import integrate, list_graphs
from amm_codegen.inputs import code_columns
from amm_codegen.inputs.graphs_file import read_graphs_file
from amm_runtime.support.errors import AmmError
from support import CROSSED, LADDER, POLARISATION

TEXT = f'My 2-loop graphs\ncode\n\n# a comment\n{CROSSED}  # crossed\n"3; 1–5, 2–4",\n{CROSSED}\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_lists_as_people_save_them(tmp_path, encoding, newline):
    path = tmp_path / "graphs.txt"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert [graph.code for graph in list_graphs(graphs_file=path)] == [CROSSED, LADDER]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{CROSSED}\n\n2; 1-3, 4-5\n", "line 3: .*reducible"),
        (f"3; 1-4, two-5\n{CROSSED}\n", "line 1: .*cannot read"),
        (f"{CROSSED}\nladder\n", "line 2"),
        ("# nothing\n", "lists no graph"),
        ("2; 1-4, 3-5; (4 5\n", "line 1: .*cannot read"),
        ("2; 1-4, 3-5; 4 5\n", "line 1: .*cannot read"),
        ("2; 1-3, 2-4\n", "line 1: .*repeated"),
        ("two; 1-3, 2-4\n", "line 1"),
        (f'no,code\n1,"{CROSSED}"\n2,"3; 1-4, 2-6"\n', "line 3: .*out of range"),
        ('[{"code": "2; 1-3"}, {"code"', "not whole JSON"),
        ('[{"name": "x"}]', "entry 1"),
        ("PK\x03\x04\x14\0\0\0\x08\0", "save it as plain text"),
        pytest.param('"' + "x" * 200_000 + '"', "limit of 10,000 characters", id="long line"),
        pytest.param("2; 1-3\n" * 1_100_000, "limit of 1,000,000 lines", id="many lines"),
    ],
)
def test_a_bad_line_is_named_and_never_taken_for_a_header(tmp_path, text, cause):
    (tmp_path / "graphs.txt").write_text(text)
    with pytest.raises(AmmError, match=cause):
        list_graphs(graphs_file=tmp_path / "graphs.txt")


def codes_in(tmp_path, text):
    (tmp_path / "graphs").write_text(text)
    return [graph.code for graph in list_graphs(graphs_file=tmp_path / "graphs")]


@pytest.mark.parametrize(
    "text",
    [
        "“3; 1-4, 2-5”",
        r"3;\ 1-4,\ 2-5.",
        r"\(3;\,1\text{--}4,~2\text{--}5\) \\",
        'no,code\r\n1,"3; 1-4, 2-5"\r\n',
        'code,value\n"3; 1-4, 2-5",-0.467\nTotal,-0.467\n',
        "No;Graph;Value\n7;3; 1-4, 2-5;-0,467\n",
        "no,code,value\n7,3; 1-4, 2-5,-0.467\n",
        '7,"3; 1-4, 2-5",1e-05,2026-01-02\n',
        "7\t3; 1-4, 2-5\t-0.467\n",
        "7. 3; 1-4, 2-5   -0.467\n",
        "| no | code |\n|---|---|\n| 7 | `3; 1-4, 2-5` |\n",
        '["3; 1-4, 2-5"]',
        '"3; 1-4"," 2-5"\n',
        "code,,\n3; 1-4, 2-5,\n",
        "```\n3; 1-4, 2-5\n```\n",
    ],
)
def test_codes_are_found_in_any_column(tmp_path, text):
    assert codes_in(tmp_path, text) == [CROSSED]


def test_a_family_in_a_column_is_not_taken_for_a_graph(tmp_path):
    assert codes_in(tmp_path, "no;code\n1;1-3, 2-4\n") == ["1-3, 2-4"]
    assert codes_in(tmp_path, '1,"1-3, 2-4",0.5\n') == ["1-3, 2-4"]


def test_a_lepton_loop_is_not_taken_for_another_column(tmp_path):
    assert codes_in(tmp_path, f"code;value;error\n{POLARISATION}\n") == [POLARISATION]


def test_skipped_lines_are_named(tmp_path, capsys):
    assert codes_in(tmp_path, "ladder 3\nloops 2\n2; 1-3\n") == ["2; 1-3"]
    assert "skipped line 1 ('ladder 3'), line 2 ('loops 2')" in capsys.readouterr().err


@pytest.mark.parametrize(
    "choice", [{"loops": 2, "lepton_loops": "all"}, {"loops": 2, "families": True}]
)
def test_our_own_output_reads_back(tmp_path, tree, capsys, choice):
    listing = list_graphs(**choice)
    result = integrate(**choice, samples=1e4, dir=tree.root, progress=False)
    capsys.readouterr()
    texts = [repr(listing), result.to_text(tiers=True), result.to_csv()]
    for text in (*texts, *(json.dumps(each.to_dict(), indent=1) for each in (listing, result))):
        assert codes_in(tmp_path, text) == [entry.code for entry in listing]
    assert not capsys.readouterr().err


def test_masses_in_a_file_are_not_dropped_in_silence(tmp_path, tree, capsys):
    result = integrate(graph=POLARISATION, masses=3, samples=1e4, dir=tree.root, progress=False)
    for text in (result.to_text(), result.to_csv(), json.dumps(result.to_dict())):
        assert codes_in(tmp_path, text) == [POLARISATION]
        assert "only the codes are read" in capsys.readouterr().err


def test_a_stray_nul_is_named(tmp_path):
    with pytest.raises(AmmError, match="is damaged, or is not text"):
        codes_in(tmp_path, "2; 1-3\n3; 1-4, 2-5\0\n")


def test_an_endless_file_is_refused():
    with pytest.raises(AmmError, match="limit of 32 MB"):
        list_graphs(graphs_file="/dev/zero")


def test_a_very_long_file_is_read_once_a_line_or_announced(tmp_path, capsys):
    path = tmp_path / "long.txt"
    path.write_text("title\n" + "2; 1-3\n" * 999_000)
    assert len(list(code_columns.entries_in("", path.read_text().split("\n")))) == 2
    path.write_text("".join(f"2; 1-3  # {number}\n" for number in range(21_000)))
    assert len(read_graphs_file(path)) == 1 and "21,001 lines" in capsys.readouterr().err
