"""The terms that --lepton, --with, --in-loops and --scan choose."""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from numbers import Number

from amm_codegen.catalogue.codata import mass_in_gev
from amm_codegen.catalogue.leptons import (
    Lepton,
    Term,
    further_lepton,
    lepton_from,
    others_among,
    rank_of,
)
from amm_codegen.inputs.codes import MAX_LOOPS
from amm_codegen.inputs.energies import rounded, values_of, with_unit, words_of
from amm_codegen.inputs.options import BadOption, bad_option
from amm_codegen.support.progress import note
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import is_further
from amm_runtime.native.masses import may_be_a_decimal, within_the_limits
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of

_ALL = "all"
_MOST_OTHERS = 3  # most_required in program.h
_MOST_POINTS = 1000
_DIGITS_WITH_A_UNIT = 10


def _mass(outer_in_gev: Callable[[], Fraction], word: str) -> Fraction:
    """Over the outer lepton's."""
    found, unit = with_unit(word)
    mass = (
        rounded(found.value * unit / outer_in_gev(), _DIGITS_WITH_A_UNIT) if unit else found.value
    )
    return within_the_limits(mass, word)


def _held(option: str, word: str, read: Callable[[str], Fraction]) -> str:
    if word[0].isalpha():
        return lepton_from(option, word).value
    if ":" in word:
        raise bad_option(option, word, "is a range, which needs --scan")
    return further_lepton(*values_of(option, word, read, 1))


def _other(word: str, read: Callable[[str], Fraction]) -> str:
    return _ALL if word.lower() == _ALL else _held("--with", word, read)


def _once_each(words: list[str]) -> set[str]:
    """A lepton that is named twice may be meant for two of the loops."""
    for word in (word for word, times in Counter(words).items() if times > 1):
        raise BadOption(
            f"--with names {word} twice. It chooses a term, with every way to put its leptons in "
            "the loops: name each once, or give --in-loops"
        )
    return set(words)


def _term(lepton: Lepton, words: set[str]) -> Term:
    if lepton in words:
        raise AmmError(
            f"--with names the other leptons, but the {lepton.word} is the outer one: give "
            "--lepton, or use --lepton-loops for loops of the outer lepton alone"
        )
    others = others_among(words - {_ALL}, lepton)
    if _ALL not in words:
        if len(others) > _MOST_OTHERS:
            raise AmmError(f"--with: a term holds at most {_MOST_OTHERS} other leptons")
        return Term(lepton, others)
    if len(others) > 1 or not all(map(is_further, others)):
        raise AmmError("--with all stands alone, or beside the mass of one further lepton")
    return Term(lepton, None, "".join(others))


def _assignments(
    lepton: Lepton, given: list[object], read: Callable[[str], Fraction]
) -> list[Term]:
    """A list of single leptons is one assignment."""
    lists = list(map(words_of, given))
    if all(isinstance(each, str | Number) for each in given) and {*map(len, lists)} == {1}:
        lists = [words_of(given)]
    terms = []
    for words in lists:
        if not 0 < len(words) < MAX_LOOPS:
            problem = f"is not a list of 1 to {MAX_LOOPS - 1} leptons, as in e,e,tau"
            raise bad_option("--in-loops", ",".join(words), problem)
        held = tuple(sorted((_held("--in-loops", word, read) for word in words), key=rank_of))
        terms.append(Term(lepton, others_among(held, lepton), in_loops=held))
    return terms


def chosen_terms(
    lepton: Lepton,
    with_: object,
    scan: object,
    in_loops: list[object],
    constants: Callable[[], Constants],
) -> list[Term]:
    """One, or one for each point of a scan or for each assignment."""
    read = partial(_mass, lambda: mass_in_gev(constants(), lepton))
    words = _once_each([_other(word, read) for word in words_of(with_)])
    for option, given in (("--with", with_), ("--scan", scan)):
        if may_be_a_decimal(given):
            note(f"{option} {each_of(given)[0]} is read as two masses, and not as one decimal")
    if in_loops:
        terms = _assignments(lepton, in_loops, read)
        if each_of(scan) or (words and any({*(term.others or ())} != words for term in terms)):
            raise AmmError("--in-loops names every loop's lepton, so leave out --with and --scan")
        return terms
    if not each_of(scan):
        return [_term(lepton, words)]
    if any(map(is_further, words)):
        raise AmmError("--scan takes the place of a number in --with, so give only one of them")
    masses = values_of("--scan", scan, read, _MOST_POINTS)
    return [_term(lepton, words | {name}) for name in dict.fromkeys(map(further_lepton, masses))]
