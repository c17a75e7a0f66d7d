"""One line on standard error that tells how far long work has come."""

from __future__ import annotations

import sys
import time

# Work that takes fewer seconds shows nothing.
DELAY = 1.0
BAR = 24


class Progress:
    """The compiled module calls `show` ten times a second. Leaving the `with` clears the line."""

    def __init__(self, wanted: bool | None = None) -> None:
        if wanted is None:
            wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._wanted = wanted
        self._start = time.monotonic()
        self._line = ""

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self._replace("")

    def show(self, name: str, done: int, total: int, messages: list[str]) -> None:
        """`messages` are printed in any case, as the command prints them."""
        for message in messages:
            self._replace("")
            print(message, file=sys.stderr)
        seconds = time.monotonic() - self._start
        if self._wanted and seconds >= DELAY:
            count = f" [{'=' * (BAR * done // total):{BAR}}] {done}/{total}" if total else ""
            self._replace(f"{name or 'reading'}{count}, {seconds:.0f} s")

    def _replace(self, line: str) -> None:
        if line != self._line:
            print(f"\r{' ' * len(self._line)}\r{line}", end="", file=sys.stderr, flush=True)
            self._line = line
