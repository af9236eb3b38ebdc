"""A whole integrand as a list of assignments, at any order: the kernel's own steps."""

from amm_codegen.analysis.notations import Assignments, Notation, identifier
from amm_codegen.ir.dag import Op, Ref, sign_of
from amm_codegen.ir.kernel import Kernel
from amm_codegen.ir.schedule import Step

# One bubble's Π, where b is β² = 1 − 4m²/s.
_POLARISATION = (
    "{b}/3 - 8/9 + (3 - {b})/6*If[{b} > 0, "
    "Sqrt[{b}]*(2*ArcTanh[Sqrt[{b}]] - I*Pi), 2*Sqrt[-{b}]*ArcCot[Sqrt[-{b}]]]"
)


def _term(ref: Ref, names: dict[Ref, str]) -> str:
    return f"{'-' if ref < 0 else '+'} {names[abs(ref)]}"


def _expression(step: Step, names: dict[Ref, str]) -> str:
    _, op, left, right, addend = step
    if op == Op.INVERSE:
        return f"{sign_of(left)}/{names[abs(left)]}"
    if op == Op.ADD:
        terms = [_term(left, names), _term(right, names)]
    elif op == Op.MUL:
        terms = [f"{_term(sign_of(right) * left, names)}*{names[abs(right)]}"]
        terms += [_term(addend, names)] if addend else []
    else:
        raise AssertionError(f"F takes no {op.name}")
    return " ".join(terms).removeprefix("+ ")


def _densities(kernel: Kernel) -> dict[str, str]:
    """For Mathematica. FORM cannot evaluate them."""
    found = {}
    for index, (x, y, bubbles) in enumerate(kernel.dressed):
        found[f"s{index}"] = f"4*m{bubbles[0]}^2*(1 + x{y}/x{x})"
        for bubble in bubbles:
            found[f"betaSquared{bubble}"] = f"1 - 4*m{bubble}^2/s{index}"
            found[f"pi{bubble}"] = _POLARISATION.format(b=f"betaSquared{bubble}")
        found[f"rho{index}"] = f"-Im[{'*'.join(f'pi{each}' for each in bubbles)}]/Pi"
    return found


def assignments_of(kernel: Kernel, masses: int, notation: Notation) -> Assignments:
    """The last one gives F."""
    sigil = "$" if notation == Notation.FORM else ""
    inputs = [f"x{i}" for i in range(len(kernel.mass_scales))] + [f"m{i}" for i in range(masses)]
    rhos = [f"rho{index}" for index in range(len(kernel.dressed))]
    names = {ref: sigil + inputs[index] for ref, index in kernel.inputs.items()}
    for ref, value in kernel.constants.items():
        names[ref] = str(value) if value.denominator == 1 else f"({value})"

    groups, count = {}, 0
    if rhos and notation == Notation.MATHEMATICA:
        groups["Each dressed photon's density. Its first bubble must be its lightest"] = _densities(
            kernel
        )
    for section, steps in kernel.sections[:-1]:
        titles = {ref: identifier(name) for name, ref in section.results.items() if name != "F"}
        group = groups.setdefault(section.title, {})
        for step in steps:
            count += 1
            name = titles.get(step.result, f"t{count}")
            group[name], names[step.result] = _expression(step, names), sigil + name
    whole = "*".join([_term(kernel.value, names), *(sigil + rho for rho in rhos)])
    groups.setdefault("F", {})["F"] = whole.removeprefix("+ ")
    return Assignments(inputs + (rhos if notation == Notation.FORM else []), groups)
