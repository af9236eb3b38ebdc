"""The graphs that --loops chooses, as the options beside it narrow them."""

import re
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

from amm_codegen.catalogue.numbering import all_with_lepton_loops, number_of
from amm_codegen.catalogue.sets import WITHOUT_LEPTON_LOOPS, set_names, set_of
from amm_codegen.graphs.enumeration import all_families, all_graphs, count_of_self_energies
from amm_codegen.graphs.graph import GaugeClass, Graph
from amm_codegen.inputs import options
from amm_codegen.inputs.codes import MAX_LOOPS, check_loops
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import Unreadable, each_of
from amm_runtime.support.wording import counted

Given = Mapping[str, list[Any]]  # each option's values

_RANGES = {"--number": "1-74,80", "--bubbles": "2-5"}


class LeptonLoops(StrEnum):
    NONE = "none"
    ONLY = "only"
    ALL = "all"


def order_from(option: str, value: object) -> int:
    loops = options.whole_number(option, value)
    check_loops(loops)
    return loops


def _in_words(orders: list[int]) -> str:
    return " or ".join([*map(str, orders[:-1]), counted(orders[-1], "loop")])


def _numbers(option: str, given: object, least: int, largest: int) -> set[int]:
    chosen: set[int] = set()
    text = re.sub(r"\s*[-\u2010-\u2015\u2212]\s*", "-", str(given))
    for item in text.replace(",", " ").split() or [""]:
        span = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item)
        if not span:
            raise AmmError(f"{option}: cannot read {item!r}; write it as in {_RANGES[option]}")
        first, last = int(span[1]), int(span[2] or span[1])
        if not least <= first <= last <= largest:
            raise AmmError(f"{option}: {item} is not a range within {least}-{largest}")
        chosen.update(range(first, last + 1))
    return chosen


def _classes(loops: int) -> list[GaugeClass]:
    """In the paper's order. An irreducible graph has a photon across the external vertex."""
    sides = ((m, least) for m in reversed(range(loops)) for least in range(m + 1))
    return [(loops - m - least, m, least) for m, least in sides if m + least < loops]


def _gauge_class(given: object, orders: list[int]) -> GaugeClass:
    text = ",".join(map(str, each_of(given)))
    digits = re.fullmatch(r"[\s(\[]*([0-9])[\s,]+([0-9])[\s,]+([0-9])[\s)\]]*", text)
    if not digits:
        raise AmmError(f"--class: cannot read {text!r}; write it as in 2,1,1")
    across, *sides = map(int, digits.groups())
    wanted = (across, max(sides), min(sides))
    classes = [label for loops in dict.fromkeys(orders) for label in _classes(loops)]
    if wanted not in classes:
        known = "  ".join(",".join(map(str, label)) for label in classes)
        raise AmmError(f"--class: there is no {text} at {_in_words(orders)}, only  {known}")
    return wanted


def set_named(typed: str, orders: list[int]) -> str:
    """Its usual spelling. It raises Unreadable."""

    def key(name: str) -> str:
        return re.sub(r"[\W_]", "", name).lower().removeprefix("set")

    names = dict.fromkeys(
        [*(n for loops in orders for n in set_names(loops)), WITHOUT_LEPTON_LOOPS]
    )
    for name in (name for name in names if key(name) == key(typed)):
        return name
    raise Unreadable(f"there is no {typed!r:.40} at {_in_words(orders)}, only {', '.join(names)}")


def sets_named(given: object, orders: list[int]) -> set[str]:
    try:
        return {set_named(item, orders) for each in each_of(given) for item in str(each).split(",")}
    except Unreadable as error:
        raise AmmError(f"--set: {error}") from None


def _lepton_loops(given: Given, sets: set[str], adds_all_terms: bool) -> LeptonLoops:
    """Sets, bubbles, masses and other leptons ask for lepton loops by themselves."""
    asking = (given[key] for key in ("with_", "in_loops", "scan", "bubbles", "masses"))
    asks_for_them = bool(sets - {WITHOUT_LEPTON_LOOPS}) or any(asking)
    if not given["lepton_loops"]:
        both = sets or adds_all_terms or given["bubbles"]
        return LeptonLoops.NONE if not asks_for_them else LeptonLoops("all" if both else "only")
    wanted = options.one_of("--lepton-loops", given["lepton_loops"][0], LeptonLoops)
    if wanted == LeptonLoops.NONE and asks_for_them:
        raise AmmError(
            "--set, --bubbles, --masses, --with and --in-loops choose lepton loops, "
            "which --lepton-loops none leaves out"
        )
    return wanted


def _check_combination(given: Given) -> None:
    if any(given["families"]) and (given["class_"] or not given["loops"]):
        raise AmmError("--families goes with --loops, and not with --class, which splits families")
    if given["bubbles"] and not any(given["families"]):
        raise AmmError("--bubbles narrows --families, which is missing")
    if not given["loops"] and (given["class_"] or given["number"] or given["set"]):
        raise AmmError("--class, --number and --set narrow --loops, which is missing")


def graphs_of_orders(given: Given, adds_all_terms: bool) -> list[Graph]:
    _check_combination(given)
    if not (orders := [order_from("--loops", value) for value in given["loops"]]):
        return []
    labels, as_families = given["class_"], any(given["families"])
    sets = sets_named(given["set"], orders)
    bubbles = {
        n for each in given["bubbles"] for n in _numbers("--bubbles", each, 0, MAX_LOOPS - 1)
    }
    lepton_loops = _lepton_loops(given, sets, adds_all_terms)
    is_one_class = bool(labels) and all(str(part).isdecimal() for part in labels)
    classes = {_gauge_class(label, orders) for label in ([labels] if is_one_class else labels)}

    def candidates(loops: int) -> tuple[Graph, ...]:
        without = all_families(loops) if as_families else all_graphs(loops)
        if lepton_loops == LeptonLoops.NONE:
            return without
        with_them = all_with_lepton_loops(loops, as_families)
        return with_them if lepton_loops == LeptonLoops.ONLY else without + with_them

    largest = max(map(number_of, candidates(max(orders))), default=0)
    numbers = {n for each in given["number"] for n in _numbers("--number", each, 1, largest)}

    def is_wanted(graph: Graph) -> bool:
        return (
            (not classes or (not graph.lepton_loops and graph.gauge_class in classes))
            and (not bubbles or len(graph.bubbles) in bubbles)
            and (not sets or set_of(graph) in sets)
            and (not numbers or number_of(graph) in numbers)
        )

    chosen = []
    for loops in orders:
        if not (every := candidates(loops)):
            raise AmmError("no graph of 1 loop has a lepton loop")
        if not (graphs := list(filter(is_wanted, every))):
            narrowing = (
                "--number, --bubbles and --set" if bubbles else "--number, --class and --set"
            )
            raise AmmError(
                f"none of the graphs at {_in_words([loops])} has that {narrowing}; "
                f"they are numbered up to {max(map(number_of, every))}, from {number_of(every[0])}"
            )
        chosen += graphs
    return chosen


def whole_orders(choice: Mapping[str, Any]) -> list[tuple[int, bool, int]]:
    """Without listing them: each order, whether it is of families, and the least that it holds."""
    narrowing = "class_ number set with_ in_loops scan masses lepton_loops bubbles"
    if any(choice.get(key) is not None for key in narrowing.split()):
        return []
    found, as_families = [], bool(choice.get("families"))
    for loops in {order_from("--loops", value) for value in each_of(choice.get("loops"))}:
        members = 1 if as_families else 2 * loops - 1
        found.append((loops, as_families, members * count_of_self_energies(loops) // 2))
    return found
