"""The compiler's one user-facing exception."""


class CompilerError(Exception):
    """A problem that the user can fix. The message names its cause."""
