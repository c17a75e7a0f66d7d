"""Times calls into the installed package: `python python/benches/overhead.py`.

Over a span of almost no time there is nothing to integrate, so all that a call takes is overhead.
"""

import statistics
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fermfit

pipeline = Path(__file__).parents[2] / "src/cli/templates/fed-batch/pipeline.yaml"
model, result = fermfit.load(pipeline), fermfit.run(pipeline)
best = result.parameters["estimate"]
instants = np.linspace(0, 1e-9, 1000)

calls: dict[str, Callable[[], object]] = {
    "simulate, 1 time, no span": lambda: model.simulate(best, [0]),
    "simulate, 1000 times, no span": lambda: model.simulate(best, instants, sensitivities=True),
    "simulate, the whole run": lambda: model.simulate(best, sensitivities=True),
    "predict, 1 time, no span": lambda: result.predict([0]),
    "predict, the whole run": result.predict,
    "load": lambda: fermfit.load(pipeline),
    "run": lambda: fermfit.run(pipeline),
}
for name, call in calls.items():
    print(f"{name:32}{1e3 * statistics.median(timeit.repeat(call, number=1, repeat=101)):7.2f} ms")
