"""The manual's page, its recipes and the notebook."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
from conftest import Command
from nbclient import NotebookClient

import fermfit

REPOSITORY = Path(__file__).parents[2]
RECIPES = REPOSITORY / "pipelines/recipes"


def test_the_code_of_the_manual_runs(command: Command) -> None:
    page = (REPOSITORY / "docs/python.md").read_text()
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert len(blocks) > 1
    command("init", "fed-batch")
    subprocess.run([sys.executable, "-W", "error", "-c", "\n".join(blocks)], check=True)


def test_the_notebook_has_no_outputs_and_runs(folder: Path) -> None:
    notebook = nbformat.read(REPOSITORY / "examples/notebook.ipynb", as_version=4)  # type: ignore[no-untyped-call]
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert any("the data determine all" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
    assert list(folder.iterdir()) == []


def test_minutes_are_converted_to_the_unit_stated_beside_an_sbml_file() -> None:
    hours = pd.read_csv(RECIPES / "sbml/run.csv")
    minutes = hours.rename(columns={"time [h]": "time [min]"})
    minutes["time [min]"] *= 60
    a, b = (fermfit.run(RECIPES / "sbml/pipeline.yaml", {"run.csv": it}) for it in (hours, minutes))
    pd.testing.assert_frame_equal(a.parameters, b.parameters)


def test_the_soft_sensor_prints_no_negative_zero(command: Command) -> None:
    pipeline = str(RECIPES / "off-gas/pipeline.yaml")
    command("run", pipeline, "--out", "first")
    stages = "stages=[{track: {from: first/result.json, stdin: true}}]"
    program = [sys.executable, "-m", "fermfit", "run", "--quiet", pipeline, "--set", stages]
    printed = subprocess.check_output(program, input="time,CO2\n0,0.51\n", text=True)
    assert ",15.0,0.0," in printed
