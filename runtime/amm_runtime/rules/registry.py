"""Every rule of integration, and the samplers that `--sampler` makes of them."""

from typing import Any, NamedTuple

import msgspec

from amm_runtime.native.library import Reals
from amm_runtime.rules.base import Rule
from amm_runtime.rules.paper import Paper
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth.rule import Smooth


class Sampler(NamedTuple):
    first: Rule  # what every integral starts with
    rival: type[Rule] | None = None  # what takes over once that is fitted, if it costs less
    insists: bool = False  # or in any case


RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (Paper, Race, Smooth)}
SAMPLERS = {
    "tuned": Sampler(Race(), Smooth),
    "race": Sampler(Race()),
    "smooth": Sampler(Race(), Smooth, insists=True),
    "paper": Sampler(Paper()),
}
DEFAULT_SAMPLER = "tuned"


def restored_rule(name: str, record: dict[str, Any], table: Reals | None) -> Rule:
    """Raises msgspec.ValidationError unless both the name and every field are known."""
    if name not in RULES:
        raise msgspec.ValidationError(f"the rule {name!r:.40} is unknown")
    return RULES[name].restored(msgspec.convert(record, RULES[name].record_type), table)
