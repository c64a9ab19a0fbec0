"""Imports point one way, and the pure layers never import Blender."""

import ast
import graphlib
import re
import tomllib

import pytest

import mmcp_export

from .support.running import ROOT

PURE = ["findings", "geometry", "anatomy", "motion", "protocol"]
LAYERS = [
    *PURE,
    "scene",
    "formats",
    "character",
    "export",
    "importer",
    "generation",
    "batch",
    "cli",
    "api",
    "ui",
]


def imports(path):
    """The layers and the outside packages that a file imports."""
    depth = len(path.relative_to(ROOT).parts) - 1
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (("outside", alias.name.split(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (
                ("layer" if node.level else "outside", name.split(".")[0]) for name in names
            )


def test_the_layers_are_the_folders_and_the_manual_lists_them_in_order():
    folders = {path.parent.name for path in (ROOT / "mmcp_export").glob("*/__init__.py")}
    assert folders == set(LAYERS) - {"findings", "api"}
    manual = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `([a-z]+)` \|", manual, re.MULTILINE) == LAYERS


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_a_layer_imports_only_those_before_it(layer):
    package = ROOT / "mmcp_export"
    paths = [*package.glob(f"{layer}/**/*.py"), *package.glob(f"{layer}.py")]
    found = {entry for path in paths for entry in imports(path)}
    allowed = {"__version__", *LAYERS[: LAYERS.index(layer)]}
    allowed -= {"export"} if layer == "importer" else set()
    assert {name for kind, name in found if kind == "layer"} <= allowed
    banned = {"mmcp_export", "threading"} | ({"bpy", "mathutils"} if layer in PURE else set())
    assert banned.isdisjoint(name for kind, name in found if kind == "outside")


def modules_imported_by(path):
    """Wherever the import stands: also in a function, or for the type checker alone."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for target in (source, *(source / alias.name for alias in node.names)):
                if target.with_suffix(".py").exists():
                    yield target.with_suffix(".py")


def test_no_files_import_each_other():
    graph = {path: set(modules_imported_by(path)) for path in (ROOT / "mmcp_export").rglob("*.py")}
    assert sum(map(len, graph.values())) > len(graph)
    graphlib.TopologicalSorter(graph).prepare()  # Raises with the files of a circle.


def test_the_manifest_and_the_package_agree():
    manifest, project = (
        tomllib.loads((ROOT / n).read_text()) for n in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == mmcp_export.__version__
    assert (
        f"motionmcp-sdk=={manifest['wheels'][0].split('-')[1]}"
        in project["project"]["dependencies"]
    )
