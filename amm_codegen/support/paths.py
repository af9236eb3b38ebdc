"""Makes the user's relative paths absolute, since the compilers run in the output tree."""

import os
import shlex
from collections.abc import Mapping

from amm_runtime.support.errors import AmmError

# Each is followed by a path: at once, after = or as the next word. Longer ones come first.
_PATH_FLAGS = (
    "--gcc-toolchain", "--include-path", "--sysroot", "-idirafter", "-isysroot", "-isystem",
    "-imacros", "-include", "-iquote", "-specs", "-I", "-L", "-B", "@",
)  # fmt: skip
_SEARCH_PATHS = ("PATH", "CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH")


def words_of(variable: str, text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise AmmError(f"cannot read {variable}={text!r}: {str(error).lower()}") from None


def _found_here(path: str) -> str:
    """What does not exist here may be a name to search for, as after -include."""
    return os.path.abspath(path) if path and os.path.exists(path) else path


def anchored(words: list[str]) -> list[str]:
    """A command, or flags."""
    found = []
    for before, word in zip(["", *words], words, strict=False):
        if before in _PATH_FLAGS or ("/" in word and not word.startswith(("-", "@"))):
            word = _found_here(word)
        elif flag := next((flag for flag in _PATH_FLAGS if word.startswith(flag)), None):
            head = f"{flag}=" if word.startswith(f"{flag}=") else flag
            word = head + _found_here(word.removeprefix(head))
        found.append(word)
    return found


def anchored_search_paths(environment: Mapping[str, str]) -> dict[str, str]:
    return {
        name: os.pathsep.join(map(os.path.abspath, environment[name].split(os.pathsep)))
        for name in _SEARCH_PATHS
        if environment.get(name)
    }
