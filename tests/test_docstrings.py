"""Every public function has a numpydoc docstring with all parameters and a working example."""

import doctest
import inspect
import re

import pytest

import disindy_nb as dn
from disindy_nb._notebook import DisindyMagics, FindMagics
from disindy_nb._notebook.find_magic import FIND_PARSER
from disindy_nb._notebook.magics import DISCOVER_PARSER, SYMMETRY_PARSER

OWNERS = (dn, dn.examples, dn.paper, dn.Result, dn.Symmetry)
PUBLIC = {
    f"{owner.__name__}.{name}": function
    for owner in OWNERS
    for name in getattr(owner, "__all__", vars(owner))
    if not name.startswith("_") and inspect.isfunction(function := getattr(owner, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_of(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = PUBLIC[name]
    text = inspect.getdoc(function) or ""
    section = re.search(r"^Parameters\n-+\n(.*?)\n\n\w+\n-+$", text, re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^[*\w][^:\n]*", section[1] if section else "", re.MULTILINE)
    documented = set(re.findall(r"\w+", " ".join(headings)))
    assert documented == set(inspect.signature(function).parameters) - {"self"}
    assert "\nExamples\n--------\n" in text
    example = doctest.DocTestParser().get_doctest(
        text, dict(function.__globals__), name, None, None
    )
    assert any(f"{function.__name__}(" in line.source for line in example.examples)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed


@pytest.mark.parametrize(
    ("magic", "parser"),
    [
        (DisindyMagics.symmetry, SYMMETRY_PARSER),
        (DisindyMagics.discover, DISCOVER_PARSER),
        (FindMagics.find_symmetry, FIND_PARSER),
    ],
    ids=["symmetry", "discover", "find_symmetry"],
)
def test_a_magic_lists_its_flags_and_has_an_example(magic, parser):
    assert [flag for flag in parser.flags if flag not in magic.__doc__] == []
    assert re.search(rf"^  (\w+ = )?{parser.prog} ", magic.__doc__, re.MULTILINE)
