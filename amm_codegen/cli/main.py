"""The entry point. It imports nothing slow until Ctrl-C is taken care of."""

import os
import signal
import sys

_INTERRUPTED = 130


def _leave(*_: object) -> None:
    """Whatever had to be saved has been. A normal exit would wait for a cluster's threads."""
    os._exit(_INTERRUPTED)


def main() -> None:
    # A library that is interrupted while it loads may report any error, or swallow the signal.
    usual = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, _leave if callable(usual) else usual)
    from amm_codegen.cli.app import run

    # A terminal that lacks σ should show a question mark, not a traceback.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        signal.signal(signal.SIGINT, usual)
        run(sys.argv[1:])
    except KeyboardInterrupt:
        _leave()
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED:
            _leave()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # only the exit is left to interrupt
        raise


if __name__ == "__main__":
    main()
