"""The `stochinvest` command. Whenever Ctrl-C comes, even during an import, it prints no traceback."""

import signal
import sys


def run() -> None:
    is_interrupted = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        # It may land in a finalizer, where Python would print it and go on.
        sys.unraisablehook = lambda unraisable: None
        raise KeyboardInterrupt

    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        try:
            from stochinvest.cli import main

            main(prog_name="stochinvest")
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
    except (Exception, KeyboardInterrupt):
        # A library that is interrupted while it loads may raise anything.
        if not is_interrupted:
            raise
        sys.exit("Aborted!")


if __name__ == "__main__":
    run()
