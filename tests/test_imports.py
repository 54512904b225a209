"""Imports run one way, heavy ones wait until they are needed, and IPOPT is optional."""

import ast
import collections
import doctest
import graphlib
import inspect
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import relaylife

from networks import unit_line

ROOT = Path(__file__).parent.parent
TUNNEL = ROOT / "interface" / "examples" / "tunnel.toml"
FOLDERS = ("interface", "verification", "studies", "solvers", "formulations")
ORDER = {
    "": "__main__ cli decisions theory reports experiments plots files quantities examples "
    "verification studies solvers formulations",
    "verification": "crosscheck verify layout claims certificates tools model chain "
    " derivation printing prover steps",
    "verification.prover": "prove rules instances search powers translation points statements smt "
    "engine",
    "studies": "sizing path_loss replanning measured failures comparison paper sweep",
    "solvers": "solve_model least_energy user_model solve waiting methods algorithm plan diagnosis "
    "first_death transmission "
    "heuristics grid nlp line numerics job options",
    "formulations": "programs scoring problem spaces terrain physics geodesy tabular "
    "arrays values errors",
}
"""The parts of each package. A part may import only those after it."""


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(part for part in parts if part not in ("interface", "__init__"))


SOURCES = {
    module_name(path): ast.parse(path.read_text("utf-8"))
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*.py")
}


def imported(tree):
    """Our modules that this one imports anywhere: in a function, or only for its types, too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "Imports are absolute."
            if node.module.split(".")[0] == "relaylife":
                module = node.module.removeprefix("relaylife").lstrip(".")
                inner = (f"{module}.{alias.name}".lstrip(".") for alias in node.names)
                yield from (name if name in SOURCES else module for name in inner)


IMPORTS = {name: set(imported(tree)) for name, tree in SOURCES.items()}


@pytest.mark.parametrize("package", ORDER)
def test_imports_run_one_way(package):
    def rank(module):
        inside = module.startswith(f"{package}.") if package else module
        part = module.removeprefix(f"{package}.").split(".")[0]
        return ORDER[package].split().index(part) if inside else None

    pairs = [(a, b) for a in IMPORTS for b in IMPORTS[a] if None not in (rank(a), rank(b))]
    assert pairs
    assert [(a, b) for a, b in pairs if rank(b) < rank(a)] == []


def test_imports_form_no_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()  # It raises, naming the circle.
    assert "solvers.options" in IMPORTS["solvers.plan"]


def test_a_job_imports_no_solver_and_files_no_study():
    assert {name for name in IMPORTS["solvers.job"] if "solvers" in name} == {"solvers.options"}
    of_files = set().union(*(IMPORTS[name] for name in IMPORTS if name.startswith("files")))
    assert [name for name in of_files if name.startswith("studies")] == []


def test_one_module_measures_the_earth():
    users = [
        name
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom) and "pyproj" in ast.unparse(node)
    ]
    assert set(users) == {"formulations.geodesy"}


def test_nothing_below_the_interface_names_a_flag():
    texts = [
        (name, node.value)
        for name, tree in SOURCES.items()
        for node in ast.walk(tree)
        if name.startswith(FOLDERS) and isinstance(node, ast.Constant)
    ]
    assert [(name, text) for name, text in texts if re.search(r"--[a-z]", str(text))] == []


def test_a_constant_has_one_definition():
    """Each claim states its own TITLE and the like, and the checker shares nothing on purpose."""
    names = collections.Counter(
        target.id
        for name, tree in SOURCES.items()
        if not name.startswith(("verification.claims", "verification.certificates"))
        for node in tree.body
        if isinstance(node, ast.Assign | ast.AnnAssign)
        for target in ast.walk(node)
        if isinstance(target, ast.Name) and isinstance(target.ctx, ast.Store)
    )
    assert [name for name, count in names.items() if count > 1 and name.isupper()] == []


@pytest.mark.parametrize("name", relaylife.__all__)
def test_every_public_name_is_documented_with_an_example_that_runs(name, cli):
    assert f"`{name}" in (ROOT / "docs" / "api.md").read_text("utf-8")
    value = getattr(relaylife, name)
    if inspect.isfunction(value) or name == "Network":
        assert name == "Network" or "Returns:" in value.__doc__
        described = value.__doc__.partition("Args:")[2].partition("Example:")[0]
        assert [key for key in inspect.signature(value).parameters if key not in described] == []
    shutil.copy(TUNNEL, ".")
    names = {key: getattr(relaylife, key) for key in relaylife.__all__}
    names["network"] = unit_line([1, 1, 1], [0.25, 0.75], 0.5)  # As docs/reference.md says.
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(value, globs=names):
        runner.run(example)
    assert (runner.failures, bool(runner.tries)) == (0, True)


def fresh_python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_solving_a_plain_file_loads_no_heavy_library(tmp_path):
    code = f"""
import json, sys
from relaylife.cli import app
app(["solve", {str(TUNNEL)!r}], standalone_mode=False)
print(json.dumps(list(sys.modules)))"""
    loaded = set(fresh_python(code, tmp_path))
    assert "relaylife.reports.plans" in loaded
    heavy = {"cyipopt", "distributed", "flint", "matplotlib", "openpyxl", "pint", "pyomo", "sympy"}
    assert not loaded & {*heavy, "gpxpy", "pyproj", "rasterio", "shapely"}


def test_without_cyipopt(tmp_path):
    code = f"""
import json, sys
sys.modules["cyipopt"] = None
from typer.testing import CliRunner
from relaylife.cli import app
results = {{}}
for words in ("solve", "solve --method ipopt", "compare --grid 10", "evaluate", "export -o m.nl"):
    ran = CliRunner().invoke(app, [*words.split(), {str(TUNNEL)!r}], catch_exceptions=False)
    results[words] = ran.exit_code, ran.output
print(json.dumps(results))"""
    results = fresh_python(code, tmp_path)
    code, message = results.pop("solve --method ipopt")
    assert code == 2
    assert all(words in message for words in ("conda-forge cyipopt", "[ipopt]", "'exact'"))
    assert {code for code, _ in results.values()} == {0}
    assert "59,411.27" in results["compare --grid 10"][1]
    assert "cyipopt" in results["compare --grid 10"][1]
