"""The result that users get: it knows how to show itself."""

from amm_runtime.reports.page import to_notebook
from amm_runtime.reports.text import to_text
from amm_runtime.results.result import Result


class ShownResult(Result):
    @classmethod
    def of(cls, result: Result) -> "ShownResult":
        return cls(**vars(result))

    def __str__(self) -> str:
        return to_text(self)

    def _repr_html_(self) -> str:
        return to_notebook(self)
