"""Imports run one way, app → worker → robust_frontier, and the library stays light."""

import ast
import subprocess
import sys

import pytest

from tests.public_data import ROOT

FORBIDDEN = {
    "robust_frontier": {"app", "worker", "fastapi", "starlette", "uvicorn", "rq", "redis"},
    "worker": {"app", "fastapi", "starlette", "uvicorn"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


@pytest.mark.parametrize("package", FORBIDDEN)
def test_no_package_imports_one_above_it(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    found = {(path.name, name) for path in files for name in imports(path) if name.split(".")[0] in FORBIDDEN[package]}
    assert not found


def test_nothing_stored_can_be_a_pickle():
    files = [path for package in ("robust_frontier", "worker", "app") for path in (ROOT / package).rglob("*.py")]
    assert not [path.name for path in files if {"pickle", "marshal", "shelve"} & set(imports(path))]


def test_routes_and_evidence_never_see_which_method_made_a_policy():
    files = [*(ROOT / "app" / "routers").rglob("*.py"), *(ROOT / "robust_frontier" / "policy").rglob("*.py")]
    files += (ROOT / "robust_frontier" / "evidence").rglob("*.py")
    methods = ("robust_frontier.tree", "robust_frontier.feedback")
    assert not [(path.name, name) for path in files for name in imports(path) if name.startswith(methods)]


def test_a_plain_solve_loads_neither_cvxpy_nor_pandas():
    code = (
        "import sys; from robust_frontier import solve;"
        "solve({'market': {'assets': ['A', 'B'], 'mean': [0.01, 0.02], 'covariance': [[0.01, 0], [0, 0.04]]}});"
        "print(sorted({'cvxpy', 'pandas'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout.strip() == "[]"
