"""An integrand as the algebra leaves it. F is its value times an outer factor (spectral.py)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amm_codegen.ir.bounds import BoundedDag
from amm_codegen.ir.dag import Dag, Ref
from amm_codegen.ir.schedule import Section
from amm_codegen.ir.spectral import DressedPhoton


@dataclass(frozen=True)
class Formula:
    builder: BoundedDag
    value: Ref
    radius: Ref
    sections: list[Section]  # of the value
    eia: Section
    eia_range: int  # the radius is wanted for variables between 2^-this and 1
    degrees: NDArray[
        np.float64
    ]  # the sampler's first exponents, by the bit mask of a set of inputs
    mass_scales: list[tuple[int, bool]]  # for each variable; see tape.h
    dressed: list[DressedPhoton]
    legend: str  # explains the sections' titles
    integrand_hash: str

    @property
    def dag(self) -> Dag:
        return self.builder.dag
