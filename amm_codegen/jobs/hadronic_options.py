"""Turns the options of `amm hadronic` into what is asked about the hadrons."""

import re
from dataclasses import replace
from fractions import Fraction

from amm_codegen.catalogue.codata import mass_in_gev
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.inputs import covariances, r_tables
from amm_codegen.inputs.declarations import flag_of
from amm_codegen.inputs.energies import in_gev, values_of
from amm_codegen.inputs.euclidean_names import CORRELATOR, POLARISATION
from amm_codegen.inputs.euclidean_tables import read_euclidean
from amm_codegen.inputs.lattice_units import FERMI, time_from
from amm_codegen.jobs.job import Options
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.hadrons import Domain, Hadrons
from amm_runtime.support.errors import AmmError
from amm_runtime.support.measurements import measurement
from amm_runtime.support.numerals import Unreadable

_MOST_PLACES = 1000
_KERNELS = {
    "kernel": Domain.ENERGY,
    "time_kernel": Domain.TIME,
    "spacelike_kernel": Domain.SPACELIKE,
}
_DATA = {"data": Domain.ENERGY, "correlator": Domain.TIME, "polarisation": Domain.SPACELIKE}
_OF_A_TABLE = ("columns", *covariances.WAYS)
# What each can take beside it.
_BESIDE = {
    "data": (*_OF_A_TABLE, "above", "resonance", "window"),
    "resonance": ("window",),
    "correlator": (*_OF_A_TABLE, "beyond", "spacing", "window"),
    "polarisation": (*_OF_A_TABLE, "beyond"),
    **dict.fromkeys(_KERNELS, ()),
}
_ABOUT_HADRONS = list(dict.fromkeys([*_BESIDE, *(key for own in _BESIDE.values() for key in own)]))


def _energy(word: str) -> Fraction:
    if not r_tables.LEAST_ENERGY <= (energy := in_gev(word).value) <= r_tables.MOST_ENERGY:
        raise Unreadable("is not an energy from 1e-9 to 1e9 GeV")
    return energy


def _time(word: str) -> Fraction:
    """In fm."""
    found = time_from(word)
    fermis = measurement(word).value if found is None else Fraction(f"{found / FERMI:.14g}")
    if not 1e-4 <= fermis <= 1e3:
        raise Unreadable("is not a time from 1e-4 to 1000 fm")
    return fermis


def _x(word: str) -> Fraction:
    if not 1e-6 <= (x := measurement(word).value) <= 1 - Fraction(1, 10**12):
        raise Unreadable("is not an x from 1e-6 to 1 - 1e-12")
    return x


def _for_kernels(key: str, given: str) -> Hadrons:
    domain, text = _KERNELS[key], re.sub(r"(?i)\s+fm\b", "fm", given)
    read = {Domain.ENERGY: _energy, Domain.TIME: _time, Domain.SPACELIKE: _x}[domain]
    places = values_of(flag_of(key), text, read, _MOST_PLACES, is_even=domain != Domain.ENERGY)
    unit = FERMI if domain == Domain.TIME else 1
    return Hadrons(energies=tuple(unit * float(each) for each in places), domain=domain)


def _of_r(options: Options, constants: Constants, stored: Hadrons | None) -> Hadrons:
    assert constants.alpha
    found = Hadrons()
    if options["data"] is not None:
        table = r_tables.read_r(options["data"], options["columns"], float(constants.alpha.value))
        found = covariances.with_correlations(table, options)
    resonances = r_tables.read_resonances(options["resonance"])
    if not (resonances or found.rows[:, 1].any()):
        raise AmmError(
            f"R is 0 in every row of {found.name or 'data'}, so there is nothing to integrate"
        )
    # The command that began a run resumes it, whatever the default was then.
    goes_on = bool(options["run"] and stored and stored.goes_on)
    return replace(found, resonances=resonances, goes_on=goes_on)


def _euclidean(key: str, options: Options, constants: Constants) -> Hadrons:
    """A row at 0 has no weight."""
    vocabulary = CORRELATOR if key == "correlator" else POLARISATION
    muon = float(mass_in_gev(constants, Lepton.MU))
    table = read_euclidean(vocabulary, options[key], options["columns"], options["spacing"], muon)
    found = covariances.with_correlations(table, options)
    kept = found.rows[:, 0] > 0
    modes = None if found.modes is None else found.modes[:, kept]
    return replace(found, rows=found.rows[kept], modes=modes, domain=_DATA[key], goes_on=True)


def _key_of(stored: Hadrons) -> str:
    if not (stored.energies or len(stored.rows)):
        return "resonance"
    keys = _KERNELS if stored.energies else _DATA
    return next(key for key, domain in keys.items() if domain == stored.domain)


def _check_windows(found: Hadrons) -> None:
    if found.domain == Domain.TIME and any(each.domain == Domain.ENERGY for each in found.windows):
        raise AmmError("--window: a correlator does not tell its energies apart, so give times")


def hadrons_from(options: Options, constants: Constants, stored: Hadrons | None) -> Hadrons:
    """What is left out is the stored run's."""
    given = [
        key for key in _ABOUT_HADRONS if not any(options[key] is no for no in (None, False, ()))
    ]
    if not (main := next((key for key in _BESIDE if key in given), stored and _key_of(stored))):
        raise AmmError(
            "give R(s) with --data or --resonance, G(t) with --correlator, Δα with "
            "--polarisation, or energies with --kernel"
        )
    for key in (key for key in given if key != main and key not in _BESIDE[main]):
        if key in _BESIDE:
            raise AmmError(f"{flag_of(key)} takes the place of {flag_of(main)}: give one of them")
        raise AmmError(f"{flag_of(key)} does not go with {flag_of(main)}")
    if main not in given:
        assert stored
        for key in (key for key in given if key in (*_OF_A_TABLE, "spacing")):
            raise AmmError(f"{flag_of(key)} is for a table, so give {flag_of(main)} again")
        found = stored
    elif main in _KERNELS:
        found = _for_kernels(main, options[main])
    elif main in ("data", "resonance"):
        found = _of_r(options, constants, stored)
    else:
        found = _euclidean(main, options, constants)
    if continuation := options["above"] or options["beyond"]:
        found = replace(found, goes_on=continuation != "zero")
    _check_windows(found := replace(found, windows=options["window"] or found.windows))
    return found
