"""The library keeps the shape that docs/contributing.md describes."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import tplib as tp

PACKAGE = Path(tp.__file__).parent
LAYERS = ["_numerics", "_define", "_solve", "_analyse", "plot", "book"]
POLICIES = {"OnOff", "Ramp", "Hysteresis", "Constant", "Schedule", "Sampled", "Season", "Pulse"}


def nodes(layer):
    found = [
        (path, node)
        for path in (PACKAGE / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    ]
    assert found
    return found


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for path, node in nodes(layer):
        if isinstance(node, ast.ImportFrom) and node.level:
            package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                assert f"{module}.{alias.name}".split(".")[1] in allowed, f"{path}:{node.lineno}"


def test_the_loops_name_no_policy():
    names = {node.id for _, node in nodes("_solve") if isinstance(node, ast.Name)}
    assert "Policy" in names and not names & POLICIES


@pytest.mark.parametrize("layer", ["_analyse", "plot"])
def test_a_policy_is_asked_and_its_class_is_not_tested(layer):
    for path, node in nodes(layer):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance":
            classes = {getattr(part, "id", "") for part in ast.walk(node.args[1])}
            assert not classes & POLICIES, f"{path}:{node.lineno}"
