"""Reads run directories of format 2. Nothing here may change.

The defaults are for format 1, which lacks those fields.
"""

import re
from fractions import Fraction
from typing import Any

import msgspec

from amm_runtime.integrals.constants import GIVEN, read_alpha
from amm_runtime.runs.schema import Stored, StoredFile, StoredHistory, StoredRun, StoredSitting
from amm_runtime.support.measurements import Measurement, measurement

# This format names no lepton and no constant. Every release that wrote it used these.
_EDITION, _ALPHA = "CODATA 2022", "1/137.035999177(21)"
_MASSES = {"e": "1", "mu": "206.7682827(46)", "tau": "3477.23(23)"}
_NAME = re.compile(r"[fg][\dt_]+?(?:_p(?P<point>[\dmo]+))?(?:_l\d+)*(?:_m(?P<masses>[\do_]+))?")


class Tally(Stored, kw_only=True):
    count: int
    discounted: float = 0.0
    discounted_squares: float = 0.0
    sums: list[float]
    squares: float
    absolute: float
    radii: float
    rechecked: int
    tier_counts: list[int]
    tier_sums: list[float]
    tier_seconds: list[float]
    sampler_seconds: float
    histogram: list[tuple[int, int]]
    smooth: bool = False


class Integral(Stored, kw_only=True):
    name: str
    code: str
    operations: int
    integrand: str
    kernel: str
    kernels: list[str]
    fit: StoredFile | None
    smooth_map: tuple[float, ...] | None = None
    fit_level: int
    evenness: float = 0.0
    pilot_samples: int
    tally: Tally
    lattice: bool = False
    stream: int = 0
    start: int = 0
    peak_batch: tuple[int, int] | None = None
    target: int
    refit: bool = False
    single: bool = False
    tolerance: float
    large: float
    stake: float = 0.0
    waiting: bool = False
    price: float | None = None
    history: StoredHistory


class Run(Stored, kw_only=True):
    seed: int
    sampler: str
    seconds: float
    training_seconds: float
    provenance: list[StoredSitting]
    history: StoredHistory
    integrals: list[Integral]


def _leptons(masses: list[Fraction]) -> dict[str, Any]:
    """Those whose ratios are exactly these. Other masses were given as numbers."""
    values = {lepton: measurement(text).value for lepton, text in _MASSES.items()}
    for outer in values if {*masses} - {1} else ():
        by_ratio = {mass / values[outer]: lepton for lepton, mass in values.items()}
        if all(mass in by_ratio for mass in masses):
            held = [by_ratio[mass] for mass in masses]
            term = [lepton for lepton in values if lepton in held and lepton != outer]
            return {"lepton": outer, "in_loops": held, "term": term}
    return {"lepton": "", "in_loops": [], "term": []}


def _identity(old: Integral) -> dict[str, Any]:
    if not (parts := _NAME.fullmatch(old.name)):
        raise msgspec.ValidationError(f"{old.name!r:.80} names no integral")
    texts = parts["masses"].split("_") if parts["masses"] else ["1"] * old.code.count("(")
    masses = [Fraction(text.replace("o", "/")) for text in texts]
    return {
        "code": old.code,
        "subtraction_point": (parts["point"] or "1").replace("m", "-").replace("o", "/"),
        "masses": list(map(str, masses)),
        **_leptons(masses),
    }


def _rule(old: Integral, sampler: str) -> dict[str, Any]:
    if sampler == "paper":
        return {"name": "paper", "record": {}, "table": None}
    if old.smooth_map:  # its file holds the race that it replaced
        return {"name": "logistic", "record": {"map": old.smooth_map}, "table": None}
    record = {"level": old.fit_level, "evenness": old.evenness}
    return {"name": "race", "record": record, "table": msgspec.to_builtins(old.fit)}


def _integral(old: Integral, sampler: str) -> dict[str, Any]:
    fields = msgspec.to_builtins(old)

    def picked(*keys: str) -> dict[str, Any]:
        return {key: fields[key] for key in keys}

    del fields["tally"]["smooth"]  # the rule says so
    return {
        **picked("operations", "integrand", "kernel", "kernels", "pilot_samples", "history"),
        "identity": _identity(old),
        "tally": fields["tally"] | {"width": len(old.tally.sums)},
        "rule": _rule(old, sampler),
        "sequence": picked("lattice", "stream", "start", "peak_batch")
        | {"planned_level": old.fit_level},
        "round": picked("target", "refit", "single", "tolerance", "large", "stake"),
        "slice": picked("waiting", "price"),
    }


def _constants(old: Run) -> dict[str, Any]:
    def stored(found: Measurement) -> dict[str, Any]:
        return {"value": str(found.value), "relative_error": found.relative_error}

    masses = {lepton: stored(measurement(text)) for lepton, text in _MASSES.items()}
    constants = {"edition": _EDITION, "masses": masses, "alpha": None, "alpha_source": ""}
    # Only an anomaly's sittings have this option. It is None unless α was given.
    alphas = [s.options["alpha"] for s in old.provenance if s.options and "alpha" in s.options]
    if not alphas:
        return constants
    given = next(filter(None, reversed(alphas)), None)
    alpha = read_alpha("".join(str(given).split()) if given else _ALPHA)
    return constants | {"alpha": stored(alpha), "alpha_source": GIVEN if given else _EDITION}


def upgrade(old: Run) -> StoredRun:
    integrals, constants = [_integral(each, old.sampler) for each in old.integrals], _constants(old)
    uses_them = constants["alpha"] or any(each["identity"]["lepton"] for each in integrals)
    new = {"integrals": integrals, "constants": constants if uses_them else None}
    return msgspec.convert(msgspec.to_builtins(old) | new, StoredRun)
