"""Rules of the layout that the import linter cannot check."""

import ast
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "disindy_nb"
SOURCES = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}


def test_no_two_classes_have_one_name():
    bodies = (ast.parse(text).body for text in SOURCES.values())
    names = Counter(node.name for body in bodies for node in body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_other_layers_reach_a_symmetry_through_its_interface():
    private = re.compile(r"(?<!self)\._(jet|free|closure|declaration|\w+_declared)\b")
    outside = {path: text for path, text in SOURCES.items() if "_symbolic" not in path.parts}
    assert [path.name for path, text in outside.items() if private.search(text)] == []


def test_every_cutoff_is_used_and_says_where_its_value_comes_from():
    path = PACKAGE / "_cutoffs.py"
    elsewhere = "\n".join(text for other, text in SOURCES.items() if other != path)
    for node, after in pairwise(ast.parse(SOURCES[path]).body):
        if isinstance(node, ast.Assign):
            name = node.targets[0].id
            assert re.search(rf"\b{name}\b", elsewhere), name
            assert re.search("[Ee]mpirical|Derived", ast.literal_eval(after.value)), name
