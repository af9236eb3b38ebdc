"""The runtime's one user-facing exception."""


class AmmError(Exception):
    """A problem that the user can fix. The message names its cause."""
