"""Sets a report's text and numbers in LaTeX, for any engine and with no package."""

import re

_SYMBOLS = {
    "α": r"\alpha", "π": r"\pi", "σ": r"\sigma", "χ": r"\chi", "μ": r"\mu", "τ": r"\tau",
    "Δ": r"\Delta", "κ": r"\kappa", "÷": r"\div",
    "↑": r"_\uparrow", "↓": r"_\downarrow", "−": "-", "±": r"\pm", "×": r"\times",
    "√": r"\surd", "∫": r"\int", "<": "<", ">": ">", "|": "|", "!": "^!",
}  # fmt: skip
_SYMBOLS |= {raised: f"^{own}" for raised, own in zip("¹²³⁴⁵⁶ⁿ", "123456n", strict=True)}
_CHARACTERS = {char: rf"\ensuremath{{{maths}}}" for char, maths in _SYMBOLS.items()}
_CHARACTERS |= {char: f"\\{char}" for char in "%&_#${}"}
_CHARACTERS |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "]": "{]}"}
_PHRASES = {
    "a_e": "$a_e$", "a_mu": r"$a_\mu$", "a_tau": r"$a_\tau$", "(α/π)^loops": r"$(\alpha/\pi)^n$",
    "√s": r"$\sqrt{s}$", "A1": "$A_1$", "A2": "$A_2$", "A3": "$A_3$", "A4": "$A_4$",
    "mu": r"$\mu$", "tau": r"$\tau$",
}  # fmt: skip
_NUMBER = r"(?:(?<![^\s(])[-+])?[0-9]+(?:\.[0-9]+)?(?:\([0-9]+\))*(?:\[[0-9]+\])?"
_PIECES = re.compile(
    rf"(?<![\w.])(?:(?P<digits>{_NUMBER})e(?P<power>[-+]?[0-9]+)(?!\w)"
    rf"|(?P<signed>(?<![^\s(])[-+](?=[0-9]))"
    rf"|(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})(?!\w))|(?s:.)"
)


def _character(char: str) -> str:
    """Some text comes from files, and must neither run as LaTeX nor stop it."""
    return _CHARACTERS.get(char, char if " " <= char <= "~" else "?")


def _piece(found: re.Match[str]) -> str:
    if found["power"]:
        return rf"${found['digits']}\times10^{{{int(found['power'])}}}$"
    if found["signed"]:
        return f"${found['signed']}$"
    return _PHRASES[found["phrase"]] if found["phrase"] else _character(found[0])


def latex_text(text: str) -> str:
    return _PIECES.sub(_piece, text)


def latex_command(text: str) -> str:
    """As it is typed, so that it can be copied from the page."""
    typed = "".join(map(_character, text)).replace("--", "-{}-")
    return r"\texttt{" + typed.replace("'", r"\textquotesingle{}") + "}"


def paragraph(markup: str) -> str:
    return rf"{{\noindent\raggedright {markup}\par}}"


def latex_comment(text: str) -> str:
    """TeX reads ^^M as the end of a line, even here."""
    return "".join(char if char.isprintable() else "?" for char in text).replace("^^", "^ ^")
