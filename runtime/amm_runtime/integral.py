"""The one noun of the pipeline. The front end makes these, and all later stages read them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

GroupKind = Literal["order", "class", "set", "family"]


class Picture(Protocol):
    def text(self) -> str:
        """For a terminal."""

    def svg(self, width: int = ...) -> str:
        """An element that stands alone or inside a page."""


@dataclass(frozen=True)
class Group:
    """Integrals whose sum is reported."""

    kind: GroupKind
    loops: int
    label: str
    size: int  # the group is complete when its members' shares add up to this
    published: str | None = None
    rank: int = 0  # its place among the groups of its kind and order
    keys: Mapping[str, Any] = field(default_factory=dict, compare=False)  # names it in JSON


@dataclass(frozen=True, eq=False, repr=False)
class Integral:
    """A term in the coefficient of (α/π)^loops."""

    name: str  # its identity, and the name of its folder and of its C entry point
    code: str  # what people read and type
    loops: int
    number: int
    weight: int
    difficulty: int  # each step roughly doubles the error to expect
    variables: tuple[str, ...]  # what each stands for
    stream_key: int  # 64 bits that set its random numbers apart from every other integral's
    groups: tuple[Group, ...]
    share: int  # how much it counts towards the size of each group
    keys: Mapping[str, Any]  # describe it further in JSON
    published: str | None
    scheme: str  # integrals of one order can be added up only if they share it
    picture: Picture
    source: object  # what the front end works from; no later stage looks inside
    stands_for: Group | None = None  # a group whose other members it replaces

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Integral) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<Integral {self.code}>"

    def _repr_svg_(self) -> str:
        return self.picture.svg()

    def label(self, kind: GroupKind) -> str:
        """That of its group of this kind; empty if it has none."""
        return next((group.label for group in self.groups if group.kind == kind), "")

    @property
    def place(self) -> tuple[int, str, int]:
        """Sorts integrals by order, then by kind, then by number."""
        return self.loops, self.name[0], self.number
