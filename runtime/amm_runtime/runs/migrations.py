"""Brings the JSON of formats 1 to 3 up to date, a format at a time. Nothing here may change.

Fields that a step does not know are passed on, so that the schema refuses them.
"""

import json
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import msgspec

from amm_runtime.integrals.constants import GIVEN, read_alpha
from amm_runtime.rules.kept import Findings, Kept
from amm_runtime.rules.race.rule import Race
from amm_runtime.runs.schema import decoded
from amm_runtime.statistics.tally import Tally
from amm_runtime.support.measurements import Measurement, measurement

Json = dict[str, Any]

# Format 2 names no lepton and no constant. Every release that wrote it used these.
_EDITION, _ALPHA = "CODATA 2022", "1/137.035999177(21)"
_MASSES = {"e": "1", "mu": "206.7682827(46)", "tau": "3477.23(23)"}
_NAME = re.compile(r"[fg][\dt_]+?(?:_p(?P<point>[\dmo]+))?(?:_l\d+)*(?:_m(?P<masses>[\do_]+))?")


def checked_text(version: int, body: bytes) -> bytes:
    """What the checksum covers. In format 1 that is compact JSON with sorted keys."""
    if version > 1:
        return body
    return json.dumps(json.loads(body), sort_keys=True, separators=(",", ":")).encode()


def _from_1(run: Json) -> None:
    run["integrals"] = run.pop("graphs")
    if len({sum(row["info"]["gauge_class"]) for row in run["integrals"]}) > 1:
        # It added up different orders here, which means nothing.
        run["history"] = [(samples, None, error) for samples, _, error in run["history"]]
    for row in run["integrals"]:
        row |= row.pop("info")
        checksum = row.pop("tuned")
        row["fit"] = {"file": f"{row['name']}.npy", "sha256": checksum} if checksum else None
        for derived in ("gauge_class", "number", "variables"):  # all follow from the code
            del row[derived]


def _leptons(masses: list[Fraction]) -> Json:
    """Those whose ratios are exactly these. Other masses were given as numbers."""
    values = {lepton: measurement(text).value for lepton, text in _MASSES.items()}
    for outer in values if {*masses} - {1} else ():
        by_ratio = {mass / values[outer]: lepton for lepton, mass in values.items()}
        if all(mass in by_ratio for mass in masses):
            held = [by_ratio[mass] for mass in masses]
            term = [lepton for lepton in values if lepton in held and lepton != outer]
            return {"lepton": outer, "in_loops": held, "term": term}
    return {}


def _identity(name: str, code: str) -> Json:
    if not (parts := _NAME.fullmatch(name)):
        raise msgspec.ValidationError(f"{name!r:.80} names no integral")
    texts = parts["masses"].split("_") if parts["masses"] else ["1"] * code.count("(")
    masses = [Fraction(text.replace("o", "/")) for text in texts]
    point = (parts["point"] or "1").replace("m", "-").replace("o", "/")
    identity = {"code": code, "subtraction_point": point, "masses": list(map(str, masses))}
    return identity | _leptons(masses)


def _constants(sittings: list[Json]) -> Json:
    def stored(found: Measurement) -> Json:
        return {"value": str(found.value), "relative_error": found.relative_error}

    masses = {lepton: stored(measurement(text)) for lepton, text in _MASSES.items()}
    constants = {"edition": _EDITION, "masses": masses}
    # Only an anomaly's sittings have this option. It is None unless α was given.
    alphas = [each["options"]["alpha"] for each in sittings if "alpha" in each.get("options", ())]
    if not alphas:
        return constants
    given = next(filter(None, reversed(alphas)), None)
    alpha = read_alpha("".join(str(given).split()) if given else _ALPHA)
    return constants | {"alpha": stored(alpha), "alpha_source": GIVEN if given else _EDITION}


def _from_2(run: Json) -> None:
    def taken(row: Json, *keys: str) -> Json:
        return {key: row.pop(key) for key in keys if key in row}

    for row in run["integrals"]:
        level, table, smooth_map = row.pop("fit_level"), row.pop("fit"), row.pop("smooth_map", None)
        record = {"level": level, "evenness": row.pop("evenness", 0.0)}
        row["rule"] = {"name": "race", "record": record, "table": table}
        if smooth_map or run["sampler"] == "paper":
            row["rule"] = {
                "name": "logistic" if smooth_map else "paper",
                "record": {},
                "table": None,
            }
        row["identity"] = _identity(row.pop("name"), row.pop("code"))
        row["sequence"] = {"lattice": False, "planned_level": level}
        row["sequence"] |= taken(row, "lattice", "stream", "start", "peak_batch")
        row["round"] = taken(row, "target", "refit", "single", "tolerance", "large", "stake")
        row["slice"] = taken(row, "waiting", "price")
        row["tally"].pop("smooth", None)  # the rule says so
        row["tally"]["width"] = len(row["tally"]["sums"])
    constants = _constants(run["provenance"])
    if "alpha" in constants or any("lepton" in row["identity"] for row in run["integrals"]):
        run["constants"] = constants


def _logistic_findings(tally: Tally) -> Findings:
    """That rule was read as the race is, but full top bins showed that it had no peaks."""
    rule = Race(level=6, evenness=1.0)
    estimate = rule.estimate(tally)
    if sum(tally.top_octaves[:2]) > 2 * tally.width:
        estimate = replace(estimate, peak_variance=0.0)
    return Findings.of(rule, tally, estimate)


def _pair(value: str, relative_error: float) -> list[object]:
    return [value, relative_error]


def _from_3(run: Json) -> None:
    run.pop("keeps_its_rules", None)
    run["provenance"] = [
        {"core_seconds": {}, "options": {}, "command": ""} | each for each in run["provenance"]
    ]
    run["hadrons"] = run.get("hadrons") and {"columns": "", "goes_on": True} | run["hadrons"]
    if constants := run.get("constants"):
        constants["masses"] = {key: _pair(**mass) for key, mass in constants["masses"].items()}
        constants["alpha"] = constants.get("alpha") and _pair(**constants["alpha"])
    for row in run["integrals"]:
        row["tally"]["histogram"] = {str(key): count for key, count in row["tally"]["histogram"]}
        sequence, count, rule = row["sequence"], row["tally"]["count"], row["rule"]["name"]
        if rule == "logistic" and count:
            record = msgspec.to_builtins(_logistic_findings(decoded(row["tally"], Tally)))
            row["rule"] = {"name": Kept.name, "record": record, "table": None}
        elif rule == "logistic":
            row["rule"] = {"name": Race.name, "record": {"level": 0, "evenness": 0}, "table": None}
        # Such a row's points are not drawn any more, so its round ends and a new sequence begins.
        if (not sequence.pop("lattice") and rule == Race.name) or rule == "logistic":
            stream = sequence.get("stream", 0) + bool(count)
            sequence |= {"stream": stream, "start": count, "peak_batch": None}
            row["round"] |= {"target": count, "refit": False}


def migrated(version: int, run: Json) -> tuple[Json, list[Json]]:
    """The run, and its rows."""
    for step in (_from_1, _from_2, _from_3)[version - 1 :]:
        step(run)
    rows = run.pop("integrals")
    return run | {"rows": None}, rows
