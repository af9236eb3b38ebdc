"""A whole integrand as a list of assignments, at any order: the kernel's own steps."""

from amm_codegen.analysis.notations import Assignments, Notation, identifier
from amm_codegen.ir.dag import Op, Ref, sign_of
from amm_codegen.ir.tape import Tape

# One bubble's Π, where b is β² = 1 − 4m²/s.
_POLARISATION = (
    "{b}/3 - 8/9 + (3 - {b})/6*If[{b} > 0, "
    "Sqrt[{b}]*(2*ArcTanh[Sqrt[{b}]] - I*Pi), 2*Sqrt[-{b}]*ArcCot[Sqrt[-{b}]]]"
)


def _term(ref: Ref, names: dict[Ref, str]) -> str:
    return f"{'-' if ref < 0 else '+'} {names[abs(ref)]}"


def _expression(step: list[int], names: dict[Ref, str]) -> str:
    op, left, right, addend = step
    if op == Op.INVERSE:
        return f"{sign_of(left)}/{names[abs(left)]}"
    if op == Op.ADD:
        terms = [_term(left, names), _term(right, names)]
    elif op == Op.MUL:
        terms = [f"{_term(sign_of(right) * left, names)}*{names[abs(right)]}"]
        terms += [_term(addend, names)] if addend else []
    else:
        raise AssertionError(f"F takes no {Op(op).name}")
    return " ".join(terms).removeprefix("+ ")


def _densities(tape: Tape) -> dict[str, str]:
    """For Mathematica. FORM cannot evaluate them."""
    found = {}
    for index, (x, y, bubbles) in enumerate(tape.dressed):
        found[f"s{index}"] = f"4*m{bubbles[0]}^2*(1 + x{y}/x{x})"
        for bubble in bubbles:
            found[f"betaSquared{bubble}"] = f"1 - 4*m{bubble}^2/s{index}"
            found[f"pi{bubble}"] = _POLARISATION.format(b=f"betaSquared{bubble}")
        found[f"rho{index}"] = f"-Im[{'*'.join(f'pi{each}' for each in bubbles)}]/Pi"
    return found


def assignments_of(tape: Tape, notation: Notation) -> Assignments:
    """The last one gives F."""
    sigil, header = "$" if notation == Notation.FORM else "", tape.header
    inputs = [f"x{i}" for i in range(header.variables)] + [f"m{i}" for i in range(header.masses)]
    rhos = [f"rho{index}" for index in range(len(tape.dressed))]
    names = {ref: sigil + name for ref, name in enumerate(inputs, start=1)}
    for ref, value in tape.constants.items():
        names[ref] = str(value) if value.denominator == 1 else f"({value})"

    groups = {}
    if rhos and notation == Notation.MATHEMATICA:
        title = "Each dressed photon's density. Its first bubble must be its lightest"
        groups[title] = _densities(tape)
    for section, numbers in list(tape.sections)[:-1]:
        titles = {ref: identifier(name) for name, ref in section.results.items() if name != "F"}
        group = groups.setdefault(section.title, {})
        for number in numbers:
            name = titles.get(result := tape.first_result + number, f"t{number + 1}")
            group[name] = _expression(tape.steps[number].tolist(), names)
            names[result] = sigil + name
    whole = "*".join([_term(header.value, names), *(sigil + rho for rho in rhos)])
    groups.setdefault("F", {})["F"] = whole.removeprefix("+ ")
    return Assignments(inputs + (rhos if notation == Notation.FORM else []), groups)
