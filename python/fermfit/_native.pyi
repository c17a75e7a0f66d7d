from collections.abc import Callable
from typing import TypeAlias, TypedDict, final, type_check_only

from ._errors import Error
from ._source import Source

__all__ = ["VERSION", "Fitted", "Model", "command", "load", "run"]

VERSION: str

_Columns: TypeAlias = dict[str, bytearray | list[int | None] | list[str | None]]
_Show: TypeAlias = Callable[[str, int, int, list[str]], None]

@type_check_only
class Output(TypedDict):
    json: str
    text: str
    tables: dict[str, _Columns]
    report: str | None
    texts: list[tuple[str, str]]
    failure: Error | None
    fitted: Fitted | None

@final
class Fitted:
    def predict(
        self, options: str, experiments: str | None, show: _Show
    ) -> tuple[_Columns, list[str]]: ...

@final
class Model:
    def experiments(self) -> list[str]: ...
    def variables(self) -> list[str]: ...
    def unknowns(self, experiment: str | None) -> list[str]: ...
    def needed(self, experiment: str) -> list[str]: ...
    def stated(self, experiment: str) -> list[str]: ...
    def simulate(
        self, experiment: str, options: str, times: list[float] | None
    ) -> tuple[list[str], bytearray, list[str], bytearray, list[str]]: ...

def run(source: Source, out: str | None, threads: int | None, show: _Show) -> Output: ...
def load(source: Source, show: _Show) -> Model: ...
def command(arguments: list[str], program: list[str]) -> int: ...
