"""The Python interface, as scripts and notebooks use it."""

import json
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import nbclient
import nbformat
import numpy as np
import pytest

import amm_codegen as amm
from support import CROSSED, LADDER, ONE_LOOP, ROOT, TWO_LOOP_VALUE, amm_json


@pytest.mark.slow
def test_results_are_the_commands_json(tree, in_tree, tmp_path):
    assert amm.list_graphs(loops=3).to_dict() == amm_json("graphs", "--loops", 3)
    for function in (amm.generate, amm.build):
        found = function(ladder=2, dir=tree.root).to_dict()
        assert found == amm_json(function.__name__, "--ladder", 2, *in_tree)
    result = amm.integrate(loops=2, samples=2e5, seed=3, dir=tree.root, run=tmp_path)
    printed = amm_json("integrate", "--loops", 2, "--samples", "2e5", "--seed", 3, *in_tree)
    assert result.to_dict().keys() == printed.keys()
    assert (result.value, result.error) == (printed["value"], printed["error"])
    assert [row.code for row in result.graphs] == [row["code"] for row in printed["graphs"]]
    assert amm.read_run(tmp_path).to_dict() == amm_json("report", tmp_path)
    assert pickle.loads(pickle.dumps(result)).to_dict() == json.loads(json.dumps(result.to_dict()))


def test_results_show_themselves(tree):
    result = amm.integrate(loops=2, samples=2e5, dir=tree.root)
    assert abs(result.value - TWO_LOOP_VALUE) < 4 * result.error
    assert repr(result).startswith("<Result, 2 loops: -0.34") and "Total -0.34" in str(result)
    assert repr(result.graphs[2]).startswith(f"<{CROSSED}: -0.4")
    for shown, charts in ((result, 1), (amm.list_graphs(loops=2), 0)):
        page = shown._repr_html_()
        assert page.count("<svg") == 4 + charts and "<table>" in page
    assert "219 more rows" in amm.list_graphs(loops=4)._repr_html_()
    plan = amm.plan(loops=[1, 2], error=1e-3, dir=tree.root)
    assert plan.graphs == 5 and "core-hours" in repr(plan) and plan.to_dict()["samples"] > 0


def test_load_builds_what_it_needs(tree):
    assert amm.load(ONE_LOOP, dir=tree.root).simplex([[1, 1]]) == pytest.approx([1 / 8])
    assert amm.load(ladder=2, dir=tree.root).code == LADDER
    assert amm.load(amm.list_graphs(loops=2)[2], dir=tree.root).code == CROSSED


@pytest.mark.parametrize(
    ("choice", "numbers"),
    [
        ({"loops": 3, "number": range(2, 5)}, [2, 3, 4]),
        ({"loops": np.int64(3), "number": [7, "1-2"]}, [1, 2, 7]),
        ({"loops": 2, "class_": (2, 0, 0)}, [3, 4]),
        ({"loops": 2, "class": [(1, 0, 1), "2,0,0"]}, [1, 2, 3, 4]),
        ({"loops": [1, 2], "class_": ["1,0,0", "2,0,0"]}, [1, 3, 4]),
        ({"graph": amm.list_graphs(loops=2)[1:3], "ladder": None}, [2, 3]),
    ],
)
def test_choices_as_python_writes_them(choice, numbers):
    assert [entry.number for entry in amm.list_graphs(**choice)] == numbers


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"loop": 2}, "unknown option 'loop'"),
        ({"loops": 2.5}, "not a whole number"),
        ({"loops": 2, "number": []}, "number is empty"),
        ({"loops": [1, 2], "number": 3}, "none of the graphs at 1 loop has"),
        ({"loops": 1, "error": 0}, "not a positive number"),
        ({"loops": 1, "sampler": "best"}, "not one of tuned, race, smooth, paper"),
        ({"loops": 1, "backend": "gpu"}, "not one of cpu, cuda"),
        ({"loops": 1, "run": 7}, "not a path"),
        ({"loops": 1, "run": os.devnull + "/run"}, "Not a directory"),
    ],
)
def test_bad_options_raise_one_kind_of_error(tree, options, cause):
    with pytest.raises(amm.AmmError, match=cause):
        amm.integrate(dir=tree.root, **options)


def test_a_run_leaves_signals_as_they_were_and_works_in_any_thread(tree):
    before = signal.getsignal(signal.SIGINT)
    here = amm.integrate(loops=1, samples=1e4, dir=tree.root)
    assert signal.getsignal(signal.SIGINT) is before
    with ThreadPoolExecutor() as pool:
        there = pool.submit(amm.integrate, loops=1, samples=1e4, dir=tree.root).result()
    assert there.value == here.value


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = "import amm_codegen as amm\nprint('once')\namm.generate(loops=3, number='1-9', jobs=2)"
    (tmp_path / "script.py").write_text(script)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path) == b"once\n"
    assert len(list(tmp_path.glob("generated/*/manifest.json"))) == 9


INTERRUPTED = """import os, signal, sys, threading, time
from pathlib import Path
import numpy as np
import amm_codegen as amm
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
tree = sys.argv[1]
f = amm.load(ladder=2, dir=tree)
def interrupt():
    time.sleep(1)
    while not ({ready}):
        time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=interrupt, daemon=True).start()
try:
    {call}
except KeyboardInterrupt as stop:
    print("stopped", hasattr(stop, "result") and stop.result.samples)
"""


def interrupted(call, tree, cwd, ready="True"):
    """Each call would take many minutes, so to come back at all it must have stopped."""
    command = [sys.executable, "-c", INTERRUPTED.format(call=call, ready=ready), tree.root]
    return subprocess.check_output(command, cwd=cwd, text=True, timeout=90).split()


@pytest.mark.parametrize(
    "call",
    [
        "f(np.broadcast_to([0.9, 0.1, 0.9, 0.1], (10**9, 4)), atol=0, rtol=1e-15)",
        "amm.generate(loops=5, jobs=1)",
        "amm.generate(loops=5, jobs=2)",
    ],
)
@pytest.mark.slow
def test_an_interrupt_stops_a_long_call(tree, tmp_path, call):
    assert interrupted(call, tree, tmp_path) == ["stopped", "False"]


@pytest.mark.slow
def test_an_interrupted_run_keeps_what_it_has(tree, tmp_path):
    call = "amm.integrate(ladder=2, samples=1e14, sampler='paper', run='run', dir=tree)"
    ready = "Path('run/run.json').exists() and amm.read_run('run').samples"
    _, samples = interrupted(call, tree, tmp_path, ready)
    assert int(samples) == amm.read_run(tmp_path / "run").samples > 0


@pytest.mark.slow
def test_the_tutorial_runs(tree, libraries, tmp_path):
    (tmp_path / "generated").symlink_to(tree.root)
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    check = "assert abs(three.pull) < 4 and len(three.graphs) == 28 and three.error <= 0.002"
    check += "; assert abs(scan.scan[0].value / 1.3e-9 - 1) < 0.02 and muon.error <= 1e-10"
    assert all(cell.outputs for cell in notebook.cells[2:] if cell.cell_type == "code")
    progress = "amm.integrate(ladder=2, time=2);"
    notebook.cells += map(nbformat.v4.new_code_cell, (check, progress))
    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/plain"])
            return super().process_message(message, cell, index)

    Client(notebook, timeout=900).execute(cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("<svg" in output.get("data", {}).get("text/html", "") for output in outputs)
    assert any("sampling" in text for text in updates)
