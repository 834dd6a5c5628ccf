"""The package works outside the checkout, from a wheel or from git."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from helpers import ROOT
from nbclient import NotebookClient

import stpp_ref as stpp
from tools.kernels import kernel_config
from tools.notebooks import sources


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_installs_and_works_outside_the_checkout(source, tmp_path):
    def run(*command, **options):
        return subprocess.run(
            command, check=True, capture_output=True, text=True, cwd=tmp_path, **options, encoding="utf-8"
        ).stdout

    copy = tmp_path / "copy"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv", "build", ".*_cache", "__pycache__")
    )
    if source == "wheel":
        run(
            sys.executable, "-m", "build", "--outdir", "dist", "copy"
        )  # builds the wheel from the source archive
        requirement = next((tmp_path / "dist").glob("*.whl"))
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "test"],
        ):
            run("git", "-C", "copy", *step)
        requirement = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", str(requirement))
    shutil.rmtree(copy, ignore_errors=True)
    script = (
        "import stpp_ref as s; from stpp_ref.cli import main; print(s.__file__);"
        "fit = s.fit(s.Hawkes(time=s.Omori()), *s.datasets.ridgecrest());"
        "print(len(s.datasets.chicago_shootings()[0]), fit.converged);"
        "main(['--version'])"
    )
    lines = run(
        sys.executable, "-c", script, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ).splitlines()
    assert lines == [
        str(tmp_path / "site" / "stpp_ref" / "__init__.py"),
        "2124 True",
        f"stpp-ref {stpp.__version__}",
    ]
    assert (tmp_path / "site" / "stpp_ref" / "data" / "NOTICE.md").exists()

    installed = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    run(
        sys.executable,
        "-c",
        "from stpp_ref.cli import main; main(['course', 'mine', '--library'])",
        env=installed,
    )
    assert len(list(tmp_path.glob("mine/**/*.ipynb"))) == len(sources()) + 1
    assert not [path for path in (tmp_path / "site").rglob("*.py") if b"BEGIN SOLUTION" in path.read_bytes()]
    if source == "wheel":
        notebook = nbformat.read(
            tmp_path / "mine" / "1_foundations" / "02_temporal_hawkes.ipynb", as_version=4
        )
        notebook.cells.append(nbformat.v4.new_code_cell("print(stpp.__file__)"))
        NotebookClient(notebook, config=kernel_config()).execute(cwd=tmp_path / "mine", env=installed)
        assert notebook.cells[-1].outputs[0].text.strip() == lines[0]
