"""The measured inputs of a run. It keeps them, so that it outlives their edition."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import pi
from typing import Any

from amm_runtime.support.measurements import Measurement, measurement
from amm_runtime.support.numerals import Unreadable

GIVEN = "given"


@dataclass(frozen=True)
class Constants:
    edition: str  # as in "CODATA 2022"
    masses: Mapping[str, Measurement]  # by lepton, over the electron's
    alpha: Measurement | None = None  # only an anomaly has one
    alpha_source: str = ""  # the edition, or GIVEN

    @property
    def coupling(self) -> float:
        assert self.alpha
        return self.alpha.value / pi

    def text(self) -> str:
        ratios = (
            f"{lepton}/e = {mass.text()}" for lepton, mass in self.masses.items() if lepton != "e"
        )
        masses = f"masses {', '.join(ratios)} ({self.edition})"
        return (
            f"1/α = {self.alpha.inverse_text()} ({self.alpha_source}); {masses}"
            if self.alpha
            else masses
        )

    def to_dict(self) -> dict[str, Any]:
        def entry(found: Measurement) -> dict[str, float]:
            return {"value": float(found.value), "error": found.error}

        return {
            "edition": self.edition,
            "masses": {str(lepton): entry(mass) for lepton, mass in self.masses.items()},
            "alpha": {**entry(self.alpha), "source": self.alpha_source} if self.alpha else None,
        }


def read_alpha(given: object) -> Measurement:
    """Without an error it counts as exact."""
    alpha = measurement(given)
    if not 1e-10 < alpha.value < 1:
        raise Unreadable("is not between 0 and 1: write it as in 1/137.035999177(21)")
    return alpha
