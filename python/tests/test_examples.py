"""The manual's page and the notebook."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
from conftest import Command
from nbclient import NotebookClient

REPOSITORY = Path(__file__).parents[2]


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
