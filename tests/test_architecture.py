import ast
import graphlib
import re
import sys
import tomllib

import pytest

from tests.running import ROOT, shell

LAYERS = [
    "cli",
    "library",
    "report",
    "engine",
    "store",
    "query",
    "sketches",
    "expressions",
    "formats",
    "matching",
    "sources",
    "columns",
    "kernels",
]
ONLY_IN = {"click": "cli", "rich": "report"}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    package = ROOT / "streamcli"
    paths = [*package.glob(f"{layer}/**/*.py"), *package.glob(f"{layer}.py")]
    assert paths
    for path in paths:
        for top, second, *_ in (f"{name}.".split(".") for name in imports_of(path)):
            assert ONLY_IN.get(top, layer) == layer, path
            assert top != "streamcli" or second not in LAYERS[: LAYERS.index(layer)], path


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def test_no_modules_import_each_other():
    """Imports inside functions and under TYPE_CHECKING count too."""
    paths = {module_name(path): path for path in (ROOT / "streamcli").rglob("*.py")}
    graph = {}
    for module, path in paths.items():
        # `from a import b` imports the module a.b if there is one, and else a name from a.
        imported = {name if name in paths else name.rpartition(".")[0] for name in imports_of(path)}
        graph[module] = sorted(imported & paths.keys() - {module})
    assert "streamcli.engine.scanning.scan" in graph["streamcli.engine.run"]
    graphlib.TopologicalSorter(graph).prepare()  # its CycleError lists a cycle


def test_a_plain_run_imports_nothing_heavy():
    result = shell(f"echo a | '{sys.executable}' -X importtime -m streamcli distinct -f 1")
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.err.splitlines()}
    assert "click" in loaded
    assert not loaded & {"rich", "orjson", "numpy", "isal", "distributed", "lzma", "tempfile"}
    assert not loaded & {"difflib", "gettext", "inspect", "platform"}


def test_the_build_lists_every_c_file():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    (extension,) = settings["tool"]["setuptools"]["ext-modules"]
    listed = {ROOT / name for name in extension["sources"] + extension["depends"]}
    assert listed == set((ROOT / "streamcli/kernels/c").iterdir())


def test_the_c_uses_nothing_that_newer_headers_break_for_python_3_11():
    for path in (ROOT / "streamcli/kernels/c").glob("*.c"):
        assert not re.search(r'Py_RETURN_|"[^"\n]*[syz]#[^"\n]*"', path.read_text()), path
