"""Published values, for comparison only. Nothing is ever computed from them.

published.tsv has the orders' terms and their sets with lepton loops.
A value without brackets is analytic or semi-analytic, and good to its last digit.
"""

import csv
import re
from decimal import Decimal
from functools import cache
from importlib.resources import files

from amm_codegen.catalogue.leptons import Lepton, Term, terms_of
from amm_codegen.graphs.graph import Graph
from amm_runtime.integrals.integral import Published
from amm_runtime.support.measurements import measurement

_PAPER = "arXiv:1807.05281"

CLASSES = {
    (1, 3, 0): "-1.9710756168358",
    (2, 2, 0): "-0.1424873797999",
    (1, 2, 1): "-0.6219210635351",
    (3, 1, 0): "-1.0405424100126",
    (2, 1, 1): "1.0866983944758",
    (4, 0, 0): "0.512462047968",
    (5, 0, 0): "1.0898(80)",
}

GRAPHS = {
    "6; 1-11, 2-10, 3-9, 4-8, 5-7": "11.6592",
    "7; 1-13, 2-12, 3-11, 4-10, 5-9, 6-8": "34.367",
    "6; 1-8, 2-9, 3-10, 4-11, 5-7": "-0.387249(566)",
    "3; 1-8, 2-9, 4-10, 5-11, 6-7": "-0.921393(634)",
    "5; 1-9, 2-7, 3-10, 4-8, 6-11": "-0.625916(201)",
}

# Sets of graph numbers whose sum equals that of direct subtraction on the mass shell. At 4 loops
# each graph that is not listed is such a set by itself.
ON_SHELL_SETS = {
    1: {"1": "0.5"},
    2: {
        "1-2": "-0.653998963627",
        "3": "-0.467645446094",
        "4": "0.777478022283",
    },
    3: {
        "1-10": "0.533355",
        "11-12": "1.541649",
        "13": "-1.757936",
        "14, 17": "0.455452",
        "15, 18-20": "-0.402717",
        "16": "-0.334695",
        "21-23": "0.421171",
        "24": "-0.026799",
        "25": "1.861908",
        "26-27": "-3.176685",
        "28": "1.790278",
    },
    4: {
        "1-74": "-1.9710(44)",
        "75-78, 82-83, 93-94, 101, 133": "-2.0858(26)",
        "79, 89, 104, 116": "9.2853(15)",
        "80-81, 84, 92, 105-106, 117-118, 131-132": "-7.3999(19)",
        "85-86": "0.91509(81)",
        "88, 113": "-0.03943(45)",
        "91, 114": "-1.21525(47)",
        "95-96, 107-108, 120-121, 125, 134-139, 141-142, 144-148": "11.6975(35)",
        "97-98": "0.07633(84)",
        "103, 115": "-0.21851(49)",
        "110, 124": "-1.67843(52)",
        "119, 122, 140, 143": "-10.6235(17)",
        "127-128": "-2.10043(82)",
        "129-130": "1.17276(61)",
        "149-168": "-0.6220(46)",
        "169-170": "-0.20117(59)",
        "172, 175": "0.03046(39)",
        "173, 180": "-0.5121(10)",
        "176, 179": "0.24323(93)",
        "177-178": "0.94064(71)",
        "183, 208, 212, 219": "18.2163(17)",
        "185, 195": "-0.52238(43)",
        "186, 199, 209, 213": "-6.8978(17)",
        "188, 198": "-1.35354(78)",
        "190, 201": "-0.11069(69)",
        "193, 215": "-3.73267(70)",
        "196, 210-211, 216": "-7.9473(14)",
        "202, 214, 217, 220-222": "-0.8907(22)",
        "204, 207": "1.43937(67)",
        "205, 218": "0.00898(64)",
        "223-224, 241": "-0.4627(14)",
        "225, 233": "-0.09888(69)",
        "226, 229, 242-243": "0.5793(14)",
        "227, 230, 247, 250-252": "0.9197(24)",
        "228, 238": "-0.42075(69)",
        "231-232, 248-249": "-0.3857(13)",
        "235, 237": "-1.40923(60)",
        "239-240": "1.01660(76)",
        "244-246": "0.30280(80)",
        "260, 265": "1.25169(40)",
        "262, 266": "5.27326(83)",
        "264, 267-268": "-10.52672(91)",
    },
}


def members(numbers: str) -> list[int]:
    """Reads "15, 18-20"."""
    spans = re.findall(r"(\d+)(?:-(\d+))?", numbers)
    return [n for first, last in spans for n in range(int(first), int(last or first) + 1)]


def _last_place(text: str) -> Decimal:
    return Decimal(1).scaleb(int(Decimal(text).as_tuple().exponent))


def _as_printed(text: str, source: str) -> Published:
    found = measurement(text)
    return Published(text, float(found.value), found.error or float(_last_place(text) / 2), source)


def of_class(label: tuple[int, int, int]) -> Published | None:
    source = "arXiv:1704.06996" if sum(label) == 4 else "arXiv:1905.08007"
    return _as_printed(CLASSES[label], source) if label in CLASSES else None


def of_on_shell_set(loops: int, numbers: str) -> Published | None:
    if loops == 1:
        return of_term(1, Term(Lepton.E, ()), None)
    text = ON_SHELL_SETS.get(loops, {}).get(numbers)
    return _as_printed(text, _PAPER if "(" in text else f"quoted in {_PAPER}") if text else None


def of_graph(graph: Graph, number: int) -> Published | None:
    if graph.is_family or graph.lepton_loops:
        return None
    if text := GRAPHS.get(graph.code):
        return _as_printed(text, "arXiv:1909.08015" if "(" in text else f"quoted in {_PAPER}")
    return of_on_shell_set(graph.loops, str(number))


def _from_row(row: dict[str, str]) -> Published:
    value, error = row["value"], row["error"]
    digits, mark, exponent = value.partition("e")
    places = int(Decimal(error) / _last_place(value))
    text = f"{digits}({places}){mark}{exponent}" if places else value
    return Published(text, float(value), float(error), row["source"], row["derived"] == "yes")


@cache
def _terms() -> dict[tuple[str, ...], Published]:
    lines = files(__package__).joinpath("published.tsv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader((line for line in lines if not line.startswith("#")), delimiter="\t")
    return {(r["lepton"], r["loops"], r["with"], r["set"]): _from_row(r) for r in rows}


def of_term(loops: int, term: Term, set_name: str | None) -> Published | None:
    others = "all" if term.others is None else ",".join(term.others)
    return _terms().get((term.lepton, str(loops), others, set_name or ""))


def terms_of_order(lepton: Lepton, loops: int) -> list[Published]:
    """All that are known of one coefficient. A₁ is filed under the electron."""
    terms = [Term(Lepton.E, ()), *terms_of(lepton)[1:]]
    return list(filter(None, (of_term(loops, term, None) for term in terms)))
