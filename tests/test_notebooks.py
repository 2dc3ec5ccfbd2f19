"""Each notebook runs to its end, with its own Monte Carlo checks, in a kernel of this interpreter."""

import ast
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

# Run ahead of a notebook's cells, since pytest's own filter does not reach the kernel.
STRICT = "import appl, warnings; warnings.simplefilter('error', appl.ApplWarning)"


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """A function that runs code cells, away from the user's settings, and returns their outputs."""
    for name in ("IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        directory = tmp_path / name.lower()
        directory.mkdir()
        monkeypatch.setenv(name, str(directory))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel then draws inline

    def run(sources):
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in (STRICT, *sources)])
        # With no directories to search, the only kernel is ipykernel's own, which starts sys.executable.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        client = NotebookClient(notebook, km=manager, timeout=300, startup_timeout=300)
        client.execute(cwd=tmp_path, cleanup_kc=True)
        return [output for cell in notebook.cells for output in cell.outputs]

    return run


def code(path):
    return [cell.source for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def test_the_notebooks_are_found():
    assert len(NOTEBOOKS) >= 6


@each_notebook
def test_notebook_runs_checks_and_draws(path, execute):
    sources = code(path)
    assert any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse("\n".join(sources))))
    assert any("image/png" in output.get("data", {}) for output in execute(sources))


def test_a_failed_check_fails_the_run(execute):
    with pytest.raises(CellExecutionError, match="AssertionError"):
        execute(["assert appl.Verify(appl.ExponentialRV(1), appl.ExponentialRV(2), 1000, seed=1).passed"])


@each_notebook
def test_notebook_is_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
