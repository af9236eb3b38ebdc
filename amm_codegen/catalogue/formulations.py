"""Other integrands for the same sum, which check it."""

from collections.abc import Sequence
from typing import Any

from amm_codegen.catalogue.integrals import subject_of
from amm_codegen.catalogue.selection import chosen_integrals
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.integral import Integral
from amm_runtime.support.errors import AmmError


def _contents(own: Sequence[Integral]) -> dict[str, Any]:
    """The options that put into the loops what these integrals of one term have there."""
    identity = own[0].identity
    if not identity.lepton:
        masses = {mass for each in own for mass in each.masses}
        if masses - {1} and len(masses) > 1:
            raise AmmError("a second integrand needs the loops' leptons by name, or just one mass")
        return {"masses": list(masses)} if masses - {1} else {}
    if any(each.identity.summed for each in own):
        return {"lepton": identity.lepton, "with_": list(identity.term)}
    held = dict.fromkeys(tuple(sorted(each.identity.in_loops)) for each in own)
    size, colours = identity.charge if identity.further else (None, None)
    return {"lepton": identity.lepton, "in_loops": list(held), "charge": size, "colours": colours}


def same_set(own: Sequence[Integral], constants: Constants | None, point: object) -> list[Integral]:
    """Families at this subtraction point. Without one: graphs for families, and the reverse."""
    first = own[0]
    as_families = point is not None or not first.is_family
    name = first.invariant_sum.keys["set"]
    choice = {"loops": first.loops, "set": name, "subtraction_point": point}
    found = chosen_integrals(choice | {"families": as_families or None} | _contents(own), constants)
    if sum(each.share for each in found) != sum(each.share for each in own):
        raise AmmError(
            f"--set: the run has only a part of {first.invariant_sum.label}, and such a part "
            "depends on the subtraction"
        )
    return found


def on_shell(
    own: Sequence[Integral], constants: Constants | None
) -> tuple[list[Integral], list[Integral]]:
    """The rows of one family with on-shell subtraction, and the graphs that add up to them."""
    family = subject_of(own[0]).graph
    if family.bubbles:
        raise AmmError(
            f"--family: '{family.code}' has bubbles, so only its whole --set equals its graphs"
        )
    graphs = [graph.code for graph in family.vertex_graphs()]
    contents = _contents(own)
    if "masses" in contents:
        contents["masses"] *= len(family.lepton_loops)
    return (
        chosen_integrals({"family": family.code, "subtraction_point": 1} | contents, constants),
        chosen_integrals({"graph": graphs} | contents, constants),
    )
