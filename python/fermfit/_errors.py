"""The exceptions. The compiled module raises them by name."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._result import Result


class Error(Exception):
    """A failure, which prints with its place and its remedy as the command's messages do.

    Attributes:
        cause: What is wrong, on one line.
        file: The file, the frame's name or the argument that it comes from, where known.
        line: From 1. In a frame the names are line 1, and the first row is line 2.
        column: From 1.
        remedy: What to do about it, where known.
        result: What the stages before the failure have found, if any stage could start.
    """

    __module__ = "fermfit"

    def __init__(
        self,
        message: str,
        cause: str | None = None,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(_without_flags(message))
        self.cause = cause or message
        self.file = "set" if file == "--set" else file
        self.line = line
        self.column = column
        self.remedy = remedy and _without_flags(remedy)
        self.result: Result | None = None


class InputError(Error, ValueError):
    """A pipeline, a table or an argument is wrong. The command would exit with status 2."""

    __module__ = "fermfit"


class ComputationError(Error, RuntimeError):
    """The input is sound, but a computation, a validation or a write has failed (status 1)."""

    __module__ = "fermfit"


def unplaced(error: InputError) -> InputError:
    """Without the quoted line, for arguments that reach the library as YAML that nobody wrote."""
    help_line = f"\n  help: {error.remedy}" if error.remedy else ""
    return InputError(error.cause + help_line, error.cause, remedy=error.remedy)


@contextmanager
def naming_frames(frames: Collection[str]) -> Iterator[None]:
    """Makes an error in one of these frames say so, since a file may have the same name."""
    try:
        yield
    except Error as error:
        if error.file in frames:
            place = f"{error.file}:{error.line}:{error.column}" if error.line else error.file
            words = f"the frame for `{error.file}`"
            if error.line and error.line > 1:
                words += f", line {error.line} (its row {error.line - 2}, counted from 0)"
            error.args = (str(error).replace(f"--> {place}", f"--> {words}", 1),)
        raise


def _without_flags(text: str) -> str:
    """Calls the command's flags by the names that the arguments have here."""
    return text.replace("`--out`", "`out`").replace("--> --set", "--> set")
