"""What `list_graphs`, `generate` and `build` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from amm_codegen.reports.table import NOTEBOOK_ROWS, Table
from amm_runtime.integrals.integral import Integral


@dataclass(frozen=True, repr=False)
class Entry:
    integral: Integral

    @property
    def code(self) -> str:
        return self.integral.code

    @property
    def number(self) -> int:
        return self.integral.number

    @property
    def loops(self) -> int:
        return self.integral.loops

    @property
    def weight(self) -> int:
        return self.integral.weight

    @property
    def variables(self) -> int:
        return len(self.integral.variables)

    def __str__(self) -> str:
        return self.code

    def __repr__(self) -> str:
        return f"<{self.description()}>"

    def description(self) -> str:
        details = (f"{key} {cell}" for key, cell in self.cells().items() if key != "code")
        return f"{self.code}: {', '.join(details)}"

    def _repr_svg_(self) -> str:
        return self.integral.picture.svg(360)

    def to_dict(self) -> dict[str, Any]:
        sizes = {"weight": self.weight, "variables": self.variables}
        return {"number": self.number, "code": self.code, **self.integral.keys, **sizes}

    def cells(self) -> dict[str, str]:
        shown = self.to_dict()
        if "class" in shown:
            shown["class"] = self.integral.label("class")
        if "masses" in shown:
            is_given = not self.integral.identity.lepton and self.integral.detail
            in_words = self.integral.detail.partition(" ")[2] if is_given else self.integral.detail
            shown |= {"masses": in_words, "in_loops": "", "in_bubbles": ""}
        return {key.replace("_", " "): str(value) for key, value in shown.items() if value != ""}


@dataclass(frozen=True, repr=False)
class Folder(Entry):
    path: Path
    operations: int
    library: Path | None = None  # None if it has only been generated

    def to_dict(self) -> dict[str, Any]:
        library = {"library": str(self.library)} if self.library else {}
        return {"code": self.code, "path": str(self.path), "operations": self.operations, **library}


Row = TypeVar("Row", bound=Entry)


class Listing(list[Row]):
    """A list that shows as a table."""

    def to_dict(self) -> list[dict[str, Any]]:
        """The command's JSON, which is a list."""
        return [row.to_dict() for row in self]

    def _table(self) -> Table:
        cells = [row.cells() for row in self]
        header = list(dict.fromkeys(key for row in cells for key in row))
        rows = [[row.get(key, "") for key in header] for row in cells]
        return Table("Graphs", header, rows, 3, [row.integral.picture for row in self])

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return self._table().html(NOTEBOOK_ROWS)
