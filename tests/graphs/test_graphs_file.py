import pytest

from amm_codegen import list_graphs
from amm_runtime.errors import AmmError
from support import CROSSED, LADDER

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
    ],
)
def test_a_bad_line_is_named_and_never_taken_for_a_header(tmp_path, text, cause):
    (tmp_path / "graphs.txt").write_text(text)
    with pytest.raises(AmmError, match=cause):
        list_graphs(graphs_file=tmp_path / "graphs.txt")
