"""The one noun of the pipeline. The front end makes these, and all later stages read them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from hashlib import sha256
from math import sqrt
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from amm_runtime.integrals.identity import Identity

# Describes each set of an integral's variables. It takes long at six loops, so it is a call.
SetFeatures = Callable[[], NDArray[np.float32]]

GroupKind = Literal[
    "order", "term", "class", "set", "family", "lepton loop set", "no lepton loops", "known sum",
    "invariant sum", "bubbles",
]  # fmt: skip


class Published(NamedTuple):
    text: str  # as in 1.0898(80). Without brackets it is good to its last digit
    value: float
    error: float
    source: str
    is_derived: bool = False  # worked out here from what the source gives


class Picture(Protocol):
    def text(self) -> str:
        """For a terminal."""

    def svg(self, width: int = ...) -> str:
        """An element that stands alone or inside a page."""

    def tikz(self) -> str: ...


@dataclass(frozen=True)
class Group:
    """Integrals whose sum is reported, or is at least known."""

    kind: GroupKind
    loops: int
    label: str
    size: int = 0  # the group is complete when its members' shares add up to this
    published: Published | None = None
    rank: int = 0  # its place among the groups of its kind and order
    keys: Mapping[str, Any] = field(default_factory=dict, compare=False)  # names it in JSON


@dataclass(frozen=True, eq=False, repr=False)
class Integral:
    """A term in the coefficient of (α/π)^loops."""

    identity: Identity
    name: str  # of its folder and its C entry point, which serve it at any masses
    loops: int
    kernel_loops: int  # fewer, if it has dressed photons
    number: int
    weight: int
    difficulty: int  # each step roughly doubles the error to expect
    variables: tuple[str, ...]  # what each stands for
    parameters: tuple[str, ...]  # the same for the masses
    stream_key: int  # 64 bits that, with the masses, set its random numbers apart from all others
    groups: tuple[Group, ...]
    share: int  # how much it counts towards the size of each group
    keys: Mapping[str, Any]  # describe it further in JSON
    picture: Picture
    source: object  # what the front end works from; no later stage looks inside
    published: Published | None
    # Its value depends on its scheme, and that of the whole invariant sum does not. So the members
    # of one such sum can be added up only if they share a scheme.
    scheme: str
    invariant_sum: Group
    lepton: str = ""  # the outer one in words, if the value depends on it
    detail: str = ""  # tells it from others with the same code
    factor: float = 1.0  # from the charges and colours in its loops. The samples are without it
    stands_for: Group | None = None  # a group whose other members it replaces
    set_features: SetFeatures | None = None  # where a first density can be guessed from them

    @property
    def code(self) -> str:
        """What people read and type."""
        return self.identity.code

    @property
    def masses(self) -> tuple[Fraction, ...]:
        return self.identity.masses

    @property
    def order(self) -> int:
        """The power of α/π that it goes with."""
        return self.loops + self.identity.more_bubbles

    @cached_property
    def salt(self) -> int:
        """Mixed into the seed, where two integrals may have one library and the same masses."""
        identity = self.identity
        if not (identity.further or identity.hadronic_bubbles):
            return 0
        return int(sha256(repr((identity.leptons, identity.masses)).encode()).hexdigest()[:16], 16)

    @cached_property
    def key(self) -> str:
        """Names the files of its fits. It is never read back."""
        masses, summed = self.masses, self.identity.summed
        if self.salt:
            return f"{self.name}_x{self.salt:016x}"
        if summed:  # listed in full, the masses would make too long a name for a file
            return f"{self.name}_s" + sha256(repr((masses, summed)).encode()).hexdigest()[:16]
        if all(mass == 1 for mass in masses):
            return self.name
        return f"{self.name}_m" + "_".join(map(str, masses)).replace("/", "o")

    @property
    def is_family(self) -> bool:
        return self.stands_for is not None

    @property
    def title(self) -> str:
        return f"{self.code} {self.detail}".rstrip()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Integral) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<Integral {self.title}>"

    def _repr_svg_(self) -> str:
        return self.picture.svg()

    def label(self, kind: GroupKind) -> str:
        """That of its group of this kind; empty if it has none."""
        return next((group.label for group in self.groups if group.kind == kind), "")

    @property
    def place(self) -> tuple[int, str, int, tuple[Fraction, ...]]:
        """Sorts integrals by order, then by kind, then by number."""
        return self.order, self.name[0], self.number, self.identity.all_masses


@dataclass(frozen=True)
class Compiled:
    """An integral, and what compiling it has found: nothing, until its slice comes up."""

    integral: Integral
    operations: int = 0
    integrand_hash: str = ""  # of F itself
    kernel_hash: str = ""  # of the operations that compute F

    @property
    def cost(self) -> int:
        """A sample's time, in operations. It is a model, so that plans do not depend on clocks.

        Placing the point takes about 100 for each variable, and more beside a large kernel, which
        is worth a finer density.
        """
        placing = 100 + min(round(0.75 * sqrt(self.operations)), 256)
        return self.operations + placing * len(self.integral.variables)


def one_for_each_library(integrals: Iterable[Integral]) -> list[Integral]:
    """Integrals that differ in their masses alone are compiled once."""
    return list({integral.name: integral for integral in integrals}.values())
