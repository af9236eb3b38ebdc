"""Sets a computed anomaly beside the measurement. No quoted value enters the computed one."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import fsum, hypot, pi
from typing import Any, NamedTuple

from amm_codegen.catalogue import published
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.constants import GIVEN, Constants, read_alpha
from amm_runtime.support.measurements import Measurement, measurement
from amm_runtime.support.wording import counted, with_error

HIGHEST_PUBLISHED = 5  # order. The next lies far below either measurement's error
_NEWTON_STEPS = 5


class Value(NamedTuple):
    value: float
    error: float


class Part(NamedTuple):
    part: str
    value: float
    error: float
    source: str = ""

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()


def _quoted(part: str, text: str, source: str) -> Part:
    found = measurement(text)
    return Part(part, float(found.value), found.error, source)


MEASURED = {
    Lepton.E: _quoted("measured", "0.00115965218059(13)", "Fan and others (2023), as quoted"),
    Lepton.MU: _quoted("measured", "116592071.5(145)e-11", "arXiv:2506.03069"),
}
NOT_COMPUTED = {
    Lepton.E: [
        _quoted("hadronic", "1.727(30)e-12", "arXiv:2505.21476, its parts added"),
        _quoted("electroweak", "0.03053(23)e-12", "Atoms 7, 28 (2019)"),
    ],
    Lepton.MU: [
        _quoted("hadronic and electroweak", "7314(62)e-11", "arXiv:2505.21476, its total less QED")
    ],
}
# CODATA's α comes largely from the electron's own anomaly, so it cannot test that. These two come
# from the recoil of atoms, and disagree.
_RECOIL = {
    "caesium": ("1/137.035999046(27)", "measured in 2018"),
    "rubidium": ("1/137.035999206(11)", "measured in 2020"),
}


@dataclass(frozen=True)
class Comparison:
    """At one value of α."""

    name: str
    alpha: Measurement
    source: str
    parts: list[Part]
    total: Part
    measured: Part

    @property
    def difference(self) -> Part:
        error = hypot(self.measured.error, self.total.error)
        return Part("measured − sum", self.measured.value - self.total.value, error)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "alpha": float(self.alpha.value),
            "alpha_source": self.source,
            "parts": [part.to_dict() for part in self.parts],
            "value": self.total.value,
            "error": self.total.error,
            "difference": self.difference.value,
            "difference_error": self.difference.error,
            "pull": self.difference.value / self.difference.error,
        }


def _alphas(lepton: Lepton, constants: Constants) -> dict[str, tuple[Measurement, str]]:
    assert constants.alpha
    own = {constants.alpha_source: (constants.alpha, constants.alpha_source)}
    if lepton != Lepton.E:
        return own
    recoil = {atom: (read_alpha(text), source) for atom, (text, source) in _RECOIL.items()}
    return own | recoil if constants.alpha_source == GIVEN else recoil


def _higher_orders(lepton: Lepton, loops: int, coupling: float) -> list[Part]:
    """Without them, the difference from the measurement would be little else."""
    orders = range(loops + 1, HIGHEST_PUBLISHED + 1)
    terms = [(coupling**n, term) for n in orders for term in published.terms_of_order(lepton, n)]
    if not terms:
        return []
    value, error = fsum(f * t.value for f, t in terms), hypot(*(f * t.error for f, t in terms))
    span = f"{orders[0]} to {orders[-1]}" if len(orders) > 1 else orders[0]
    return [Part(f"QED of {span} loops", value, error, "the published coefficients")]


def comparisons(
    lepton: Lepton, constants: Constants, coefficients: Mapping[int, float], error: float
) -> list[Comparison]:
    """`coefficients` are by order, and `error` is all that a has apart from α's."""
    loops, found = max(coefficients), []
    for name, (alpha, source) in _alphas(lepton, constants).items() if lepton in MEASURED else ():
        coupling = alpha.value / pi
        terms = {n: coefficient * coupling**n for n, coefficient in coefficients.items()}
        from_alpha = alpha.relative_error * fsum(n * term for n, term in terms.items())
        label = f"QED through {counted(loops, 'loop')}"
        parts = [Part(label, fsum(terms.values()), hypot(error, from_alpha), "computed here")]
        parts += [*_higher_orders(lepton, loops, coupling), *NOT_COMPUTED[lepton]]
        total = Part("their sum", fsum(p.value for p in parts), hypot(*(p.error for p in parts)))
        found.append(Comparison(name, alpha, source, parts, total, MEASURED[lepton]))
    return found


def implied_inverse_alpha(coefficients: Mapping[int, float], error: float) -> Value:
    """The one at which these coefficients and the parts that are quoted give the measured a_e."""
    measured, quoted = MEASURED[Lepton.E], NOT_COMPUTED[Lepton.E]
    wanted = measured.value - fsum(part.value for part in quoted)
    coupling = wanted / coefficients[1]
    for _ in range(_NEWTON_STEPS):
        slope = fsum(n * each * coupling ** (n - 1) for n, each in coefficients.items())
        excess = fsum([-wanted, *(each * coupling**n for n, each in coefficients.items())])
        coupling -= excess / slope
    inverse = 1 / (pi * coupling)
    in_a = hypot(error, measured.error, *(part.error for part in quoted))
    return Value(inverse, inverse * in_a / (slope * coupling))


def comparison_tables(found: list[Comparison]) -> list[Table]:
    """One with a column for each α, if there is any."""
    columns = [[*each.parts, each.total, each.measured, each.difference] for each in found]
    rows = [
        [row[0].part, row[0].source, *(with_error(part.value, part.error) for part in row)]
        for row in zip(*columns, strict=True)
    ]
    names = [f"a, by the {each.name} α" for each in found] if found[1:] else ["a"]
    header = ["part", "source", *names]
    return [Table("Beside the measurement", header, rows, 2, name=Name.MEASUREMENT)] if rows else []


def comparison_notes(lepton: Lepton, found: list[Comparison], implied: Value | None) -> list[str]:
    notes = [] if lepton in MEASURED else ["No measured value is quoted for the tau."]
    if implied:
        notes.append(f"With the terms computed here, a_e implies 1/α = {with_error(*implied)}.")
    alphas = [
        f"{c.name} 1/{c.alpha.inverse_text()} ({c.source})" for c in found if c.name in _RECOIL
    ]
    return notes + ([f"α by recoil: {'; '.join(alphas)}"] if alphas else [])
