"""What `plan` returns."""

from dataclasses import asdict, dataclass
from html import escape
from typing import Any

from amm_runtime.support.wording import counted


@dataclass(frozen=True, repr=False)
class Plan:
    error: float
    graphs: int
    pilot_graphs: list[str]
    samples: int
    core_hours: float  # of sampling
    core_hours_range: list[float]
    fit_core_hours: float
    compile_core_hours: float | None  # None if all of the pilot had been generated before
    disk_bytes: int

    @property
    def total_core_hours(self) -> float:
        return self.core_hours + self.fit_core_hours + (self.compile_core_hours or 0)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"total_core_hours": self.total_core_hours}

    def __repr__(self) -> str:
        low, high = self.core_hours_range
        spread = f" ({low:.3g} to {high:.3g}, from the choice of graphs)" if low < high else ""
        compiling = self.compile_core_hours
        lines = [
            f"To reach {self.error:g} on {counted(self.graphs, 'graph')}, "
            f"from a pilot on {len(self.pilot_graphs)}:",
            f"  sampling   {self.core_hours:.3g} core-hours{spread}, {self.samples:.2g} samples",
            f"  fitting    {self.fit_core_hours:.3g} core-hours",
            *([] if compiling is None else [f"  generating {compiling:.3g} core-hours"]),
            f"  in all     {self.total_core_hours:.3g} core-hours",
            f"  disk       {self.disk_bytes / 1e9:.3g} GB, or that of one slice with --drop-builds",
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"
