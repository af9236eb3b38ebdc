"""Every rule of integration, and the samplers that `--sampler` makes of them."""

from dataclasses import replace
from typing import Any, NamedTuple

import msgspec

from amm_runtime.rules.base import Rule
from amm_runtime.rules.kept import Kept
from amm_runtime.rules.paper import Paper
from amm_runtime.rules.race.fit_table import Table
from amm_runtime.rules.race.rule import Race
from amm_runtime.rules.smooth.rule import Smooth


class Sampler(NamedTuple):
    first: Rule  # what every integral starts with
    tries_smooth: bool = False  # which takes over from a fitted race, if it costs less
    insists: bool = False  # or in any case


RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (Paper, Race, Smooth, Kept)}
SAMPLERS = {
    "tuned": Sampler(Race(), tries_smooth=True),
    "race": Sampler(Race()),
    "smooth": Sampler(Race(), tries_smooth=True, insists=True),
    "paper": Sampler(Paper()),
}
DEFAULT_SAMPLER = "tuned"


def table_of(rule: Rule) -> Table | None:
    """What is too large for its record."""
    return rule.table if isinstance(rule, Race) else None


def restored_rule(name: str, record: Any, table: Table | None) -> Rule:
    """Raises msgspec.ValidationError unless both the name and every field are known."""
    if name not in RULES:
        raise msgspec.ValidationError(f"the rule {name!r:.40} is unknown")
    rule = RULES[name].restored(msgspec.convert(record, RULES[name].record_type))
    return replace(rule, table=table) if isinstance(rule, Race) else rule
