"""Bioprocess simulation and identification, with error bars and with no starting values.

`run` does what the command `fermfit run` does, with frames in place of files. `load` gives a model
to simulate inside a loop of your own.
"""

from typing import TYPE_CHECKING

from ._errors import ComputationError, Error, InputError
from ._native import VERSION

__version__ = VERSION
__all__ = [
    "ComputationError",
    "Error",
    "InputError",
    "Model",
    "Result",
    "Simulation",
    "load",
    "run",
]

if TYPE_CHECKING:
    from ._model import Model, Simulation, load
    from ._result import Result, run
else:
    # The command imports this package too, and pandas takes longer to import than a fit takes.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'fermfit' has no attribute {name!r}")
        from . import _model, _result

        globals()[name] = getattr(_model, name, None) or getattr(_result, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
