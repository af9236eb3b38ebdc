"""Reads the masses of lepton loops, each over the outer lepton's."""

from fractions import Fraction

from amm_codegen.inputs.options import BadOption
from amm_codegen.support.progress import note
from amm_runtime.native.masses import may_be_a_decimal, read_masses
from amm_runtime.support.numerals import Unreadable, each_of


def parse_masses(given: object, expected: int) -> tuple[Fraction, ...]:
    try:
        masses = read_masses(given, expected)
    except Unreadable as error:
        raise BadOption(f"--masses: {error}") from None
    if may_be_a_decimal(given) and expected == len(masses) and masses[0] != 1 != masses[1]:
        note(f"--masses {each_of(given)[0]} is read as two masses, {masses[0]} and {masses[1]}")
    return masses
