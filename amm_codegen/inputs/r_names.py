"""Reads what the name of a column in a table of R(s) says. An unknown name says nothing."""

import re
import unicodedata
from enum import StrEnum
from typing import NamedTuple

from amm_codegen.inputs.energies import IN_GEV

IN_NANOBARNS = {"mb": 1e6, "mub": 1e3, "ub": 1e3, "μb": 1e3, "nb": 1.0, "pb": 1e-3, "fb": 1e-6}
BARN = "|".join(IN_NANOBARNS)
PERCENT, FRACTION = "%", "fraction"

_LATEX = {"\\sqrt": " sqrt ", "\\sigma": " sigma ", "\\delta": " delta ", "\\pi": " pi "}
_LATEX |= {"\\mu": "μ", "\\to": " ", "\\rightarrow": " ", "\\pm": "±", "\\%": "%"}
_LETTERS = {"√": " sqrt ", "σ": " sigma ", "δ": " delta ", "∆": " delta ", "π": " pi "}
_UNIT = re.compile(
    r"(?:\bin |/ ?|(?<![a-z]))(?:(?P<energy>[kmgt]?ev)(?: ?/ ?c ?2?)?(?P<square> ?2)?|"
    rf"(?P<barn>{BARN})|percent|pct)(?![a-z0-9])|(?:\bin )?%"
)
_SIDES = {"+": 1, "plus": 1, "up": 1, "upper": 1, "high": 1, "hi": 1, "max": 1}
_SIDES |= {"-": -1, "minus": -1, "down": -1, "lower": -1, "low": -1, "lo": -1, "min": -1}

_CENTRE_OF_MASS = "(cms?|com|centre|center|mean|bin)*"
_OF_HADRONS = "(had|hadrons?|hadronic|uds|udsc|(pi[+-]?){2,4}|[234]pi)"
_ROOT_OF_S = rf"(sqrts|roots|s1/2|s05|e|(cms?)?energy|w|q|m|mass){_OF_HADRONS}?{_CENTRE_OF_MASS}"
_S = rf"s|[qmew]2{_OF_HADRONS}?|m{_OF_HADRONS}2|(e|sqrts)cms?2"
_R = rf"(r|ratio)(s|exp|ratio|values?|data|bare|1|{_OF_HADRONS})*"
_CROSS_SECTION = (
    "(total|born|bare|hadronic)*(sigma|sig|xs|xsec|xsection|cs|crosssection)"
    rf"(tot|total|0|bare|born|s|exp|(e\+?e-*>?)?{_OF_HADRONS})*"
)
_ERROR = "(d|delta|errors?|err|unc|uncert|uncertainty|±|sd|std|stddev)"
_PART = "(stat|statistical|syst?|systematic|norm|lumi|uncor|uncorr|corr|ptp)"
_ABOUT_AN_ERROR = f"({_ERROR}|{_PART}|tot|total|abs|absolute|rel|relative)"
_OF_THE_VALUE = f"(r|rs|sigma|sig|xs|xsec|cs|crosssection){_OF_HADRONS}?"
_OF_THE_ENERGY = "(e|ecms?|energy|sqrts|s|w|m|q2?)"
_SAYS_NOTHING_OF_R = (
    "no?|nr|num|number|#|i|id|idx|index|row|point|bin|year|date|run|ref|reference|luminosity|l|"
    "events|nevents|weight|flag"
)
_LIKE_AN_ERROR = re.compile(r"err|unc|stat|sys|delta|sigma|±|%|^d.$|^[+-]|[+-]$|tot|norm|var")


class Kind(StrEnum):
    ROOT_OF_S = "√s"
    S = "s"
    R = "R"
    CROSS_SECTION = "cross-section"
    ERROR = "error"
    OTHER = "other"  # known to be none of these
    UNKNOWN = "unknown"


class Name(NamedTuple):
    kind: Kind
    unit: str = ""  # a key of IN_GEV or IN_NANOBARNS, PERCENT or FRACTION
    side: int = 0  # of an error, or of an energy's bin: 1 for the upper and -1 for the lower
    symbol: str = ""  # the rest, in small letters and without punctuation

    @property
    def is_energy(self) -> bool:
        return self.kind in (Kind.ROOT_OF_S, Kind.S)

    @property
    def is_value(self) -> bool:
        return self.kind in (Kind.R, Kind.CROSS_SECTION)

    @property
    def is_total(self) -> bool:
        return "tot" in self.symbol and not re.search(_PART, self.symbol)

    @property
    def is_all_systematics(self) -> bool:
        return "tot" in self.symbol and "sys" in self.symbol

    @property
    def is_plain(self) -> bool:
        """Whether an error says neither that it is a part nor that it is the total."""
        return bool(re.fullmatch(f"({_ERROR}|{_OF_THE_VALUE}|/|abs|rel|relative)+", self.symbol))

    @property
    def is_of_the_value(self) -> bool:
        """Whether an error names what it belongs to."""
        pattern = f"{_ABOUT_AN_ERROR}*{_OF_THE_VALUE}({_ABOUT_AN_ERROR}|/{_OF_THE_VALUE})*"
        return bool(re.fullmatch(pattern, self.symbol))

    @property
    def may_be_an_error(self) -> bool:
        return bool(self.side or self.unit == PERCENT or _LIKE_AN_ERROR.search(self.symbol))


def in_plain_words(text: str) -> str:
    """Without LaTeX, Greek and brackets, and with a space where they stood."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("+/-", "±")
    text = re.sub(r"\\(rm|mathrm|text|textrm)|[$^]|\*\*", "", text.replace("+-", "±"))
    for symbol, word in (_LATEX | _LETTERS).items():
        text = text.replace(symbol, word)
    text = re.sub(r"μ[\s{}]+b", "μb", text)
    return " ".join(re.sub(r"[_,()\[\]{}\\*.'\"]|(?<=[a-z]{2})-(?=[a-z]{2})", " ", text).split())


def _without_its_side(text: str) -> tuple[str, int]:
    """The signs of particles, as in π⁺π⁻, are no sides."""
    text = re.sub(r"pi ([+-])", r"pi\1", text)
    words = re.sub(r"^([+-])|(?<!pi)([+-])$", r" \1\2 ", text).split()
    for end in (-1, 0) if words[1:] else ():
        if words[end] in _SIDES:
            side = _SIDES[words.pop(end)]
            return "".join(words), side
    return "".join(words), 0


def _kind_of(symbol: str) -> Kind:
    about, value = _ABOUT_AN_ERROR, _OF_THE_VALUE
    patterns = {
        _SAYS_NOTHING_OF_R: Kind.OTHER,
        "lumi": Kind.UNKNOWN,  # or its error
        _ROOT_OF_S: Kind.ROOT_OF_S,
        _S: Kind.S,
        _R: Kind.R,
        _CROSS_SECTION: Kind.CROSS_SECTION,
        f"{about}+({value}{about}*(/{value})?)?|{value}{about}*({_ERROR}|{_PART}){about}*|"
        f"sigmar{about}*(/r)?": Kind.ERROR,
        f"{about}+{_OF_THE_ENERGY}|{_OF_THE_ENERGY}{about}+|sigma{_OF_THE_ENERGY}": Kind.OTHER,
    }
    found = (kind for pattern, kind in patterns.items() if re.fullmatch(pattern, symbol))
    return next(found, Kind.UNKNOWN)


def read_name(name: str) -> Name:
    if name.strip() == "-":
        return Name(Kind.OTHER)
    text = in_plain_words(name[:100])
    unit = next(reversed([*_UNIT.finditer(text)]), None)
    if unit:
        text = f"{text[: unit.start()]} {text[unit.end() :]}".strip()
    symbol, side = _without_its_side(text)
    kind = _kind_of(symbol) if len(symbol) <= 40 else Kind.UNKNOWN
    if not unit:
        is_relative = kind == Kind.ERROR and bool(re.search("/|rel", symbol))
        found = Name(kind, FRACTION if is_relative else "", side, symbol)
    else:
        found = Name(kind, unit["energy"] or unit["barn"] or PERCENT, side, symbol)
    return _checked(found, is_squared=bool(unit and unit["square"]))


def _checked(name: Name, is_squared: bool) -> Name:
    """A name whose unit or side does not suit it is not understood."""
    if name.kind == Kind.ERROR and name.unit in IN_GEV:
        return name._replace(kind=Kind.OTHER)
    if name.is_energy:
        suits = not name.unit or (name.unit in IN_GEV and is_squared == (name.kind == Kind.S))
    elif name.kind == Kind.CROSS_SECTION:
        suits = not name.side and name.unit in ("", *IN_NANOBARNS)
    else:
        suits = name.kind != Kind.R or not (name.side or name.unit)
    return name if suits else name._replace(kind=Kind.UNKNOWN)
