"""Rules that hold for the project as a whole."""

import ast
import graphlib
import importlib.util
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["conf", "models", "tasks", "flows"]
# Within each of these folders, an entry may import only the entries before it.
GROUPS = {
    "models": "progress series uncertainty forecasting tariffs plant plans simulation "
    "planning operation scheduling grid sampling demand_response",
    "models/forecasting": "features scores forecaster estimators within_hour selection by_lead "
    "evaluation",
    "tasks": "runtime report tracking data training sampling demand_response operate bill "
    "backtest upkeep scheduling sources",
}
GROUPS = {folder: names.split() for folder, names in GROUPS.items()}
OUTSIDE_WORLD = {
    "prefect",
    "mlflow",
    "httpx",
    "socket",
    "urllib",
    "subprocess",
    "pathlib",
    "shutil",
}


def imported_modules(path):
    package = ".".join(["gridmorrow", *path.relative_to(ROOT).parent.parts])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_beneath_it(layer):
    above = tuple(f"gridmorrow.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    imports = [(p, name) for p in (ROOT / layer).rglob("*.py") for name in imported_modules(p)]
    assert imports
    assert [(path, name) for path, name in imports if name.startswith(above)] == []
    if layer == "models":
        assert [(p, name) for p, name in imports if name.split(".")[0] in OUTSIDE_WORLD] == []


@pytest.mark.parametrize("parent", GROUPS)
def test_a_group_imports_only_those_listed_before_it(parent):
    folder, order = ROOT / parent, GROUPS[parent]
    found = {path.stem for path in folder.iterdir() if not path.name.startswith(("_", "py."))}
    assert found == set(order), "give the new group its place in GROUPS"
    prefix = f"gridmorrow.{parent.replace('/', '.')}."
    wrong = [
        (path, name)
        for place, group in enumerate(order)
        for path in [*folder.glob(f"{group}.py"), *(folder / group).rglob("*.py")]
        for name in imported_modules(path)
        if name.startswith(tuple(f"{prefix}{later}." for later in order[place + 1 :]))
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(["gridmorrow", *path.relative_to(ROOT).with_suffix("").parts]): path
        for layer in LAYERS
        for path in (ROOT / layer).rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imported_modules(p)}
        for module, p in paths.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(paths)


@pytest.mark.parametrize(
    "words", [["--help"], ["read", "conf/demo/profiles.parquet"]], ids=" ".join
)
def test_quick_commands_load_neither_torch_nor_prefect(words):
    program = "from gridmorrow.flows.cli.app import main; main()"
    command = [sys.executable, "-X", "importtime", "-c", program, *words]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"torch", "prefect", "mlflow"}


def test_the_settings_page_is_current():
    page = runpy.run_path(str(ROOT / "docs/make_settings.py"))["settings_page"]()
    assert (ROOT / "docs/settings.md").read_text() == page, "run python docs/make_settings.py"


def test_links_in_the_manual_lead_somewhere():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for link in links if not link.exists()] == []


def test_the_public_api_is_as_the_manual_says():
    page = (ROOT / "docs/architecture.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    listed = re.findall(r"^\| `(gridmorrow\.\w+\.[\w.]+)` \| (.*) \|$", page, re.MULTILINE)
    assert listed
    for module, names in listed:
        assert set(re.findall(r"`(\w+)`", names)) <= set(dir(importlib.import_module(module)))
