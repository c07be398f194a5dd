"""Every notebook runs from top to bottom, in an empty folder and without the benchmark data."""

import os

import nbformat
import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

FIRST_CELL = """
import warnings as _warnings, hubroute as _hubroute
_warnings.simplefilter("error", _hubroute.FaultWarning)
"""
# A campaign records a failed run and goes on, so the notebook itself would not notice one.
LAST_CELL = """
from hubroute.bench import Runs as _Runs
_trials = [trial for value in list(globals().values()) if isinstance(value, _Runs) for trial in value.trials]
assert not (_failed := [trial.notes for trial in _trials if trial.notes.failure]), _failed
"""


def test_each_paper_has_a_notebook():
    assert {path.stem for path in NOTEBOOKS} >= {"phcrp", "lrpspd", "hndp", "mmlrp", "uphlap", "extending"}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells), "Commit notebooks without their outputs."
    first, last = map(nbformat.v4.new_code_cell, (FIRST_CELL, LAST_CELL))
    notebook.cells = [first, *notebook.cells, last]
    environment = os.environ | {"HUBROUTE_DATA": str(tmp_path / "no-data")}
    environment.pop("MPLBACKEND", None)
    # With no folders to search, the kernel is this interpreter and not one that the user has registered.
    kernel = KernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=kernel, timeout=600, startup_timeout=300)
    client.execute(cwd=str(tmp_path), env=environment, cleanup_kc=True)
    shown = {
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    }
    assert "image/png" in shown, "The experiment should end in a plot."
