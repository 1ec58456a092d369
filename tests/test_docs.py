"""The examples in the README and the docs run as written, and their links lead somewhere."""

import inspect
import re
import shlex
import sys
import tempfile
from pathlib import Path
from textwrap import dedent
from types import ModuleType

import nbformat
import pytest
import scipy.io
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import disindy_nb as dn
from disindy_nb._cli import main
from disindy_nb._extras import is_installed
from disindy_nb._notebook.magics import DISCOVER_PARSER, SYMMETRY_PARSER
from notebooks.refresh import notebooks_in

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
MAGIC = re.compile(r"^(\w+ = )?%%?[a-z]", re.MULTILINE)
STATED = re.compile(r"^(\S.*?)  # (True|False|'.*')$", re.MULTILINE)
FILES = {
    "burgers.mat": lambda: dn.examples.burgers(trajectories=1),
    "kdv.mat": lambda: dn.examples.kdv(trajectories=1) / 6,  # so that u_t = -6 u u_x - u_xxx
}


def name_of(path):
    return str(path.relative_to(ROOT))


def text_of(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, as_version=4).cells
        return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return path.read_text(encoding="utf-8")


def examples_in(text):
    """Python blocks, unlabelled blocks that use a magic, and shell lines that call disindy."""
    for language, block in FENCE.findall(text):
        block = dedent(block)
        if language in ("python", "ipython") or (not language and MAGIC.search(block)):
            yield "cell", block
        elif language in ("sh", "bash"):
            lines = block.replace("\\\n", " ").splitlines()
            yield from (("command", line) for line in lines if line.startswith("disindy "))


def run_examples(text, folder):
    """In order, in one new shell. A comment that states a line's value has to be right."""
    examples = list(examples_in(text))
    for name, generate in FILES.items():
        if any(name in source for _, source in examples):
            run = generate().squeeze()
            scipy.io.savemat(folder / name, {"usol": run.u.T, "t": run.t, "x": run.x})
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell(config=config, user_module=ModuleType("page"))
    for kind, source in examples:
        if kind == "command":
            assert main(shlex.split(source, comments=True)[1:]) == 0, source
            continue
        if "pyoperon" in source and not is_installed("pyoperon"):
            pytest.skip("the rest of this page needs pyoperon")
        shell.run_cell(source).raise_error()
        for line, value in STATED.findall(source):
            shell.run_cell(f"_stated = {line}").raise_error()
            assert repr(shell.user_ns["_stated"]) == value, line


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, which also takes the temporary files that examples make."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setitem(sys.modules, "page", None)  # the shell registers its module
    return tmp_path


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples_in(text_of(p)))], ids=name_of)
def test_the_examples_run(page, folder):
    run_examples(text_of(page), folder)


@pytest.mark.parametrize(
    ("page", "error"),
    [
        ("```python\ndn.symmetry('d_t')\n```", NameError),
        ("```python\n1 > 2  # True\n```", AssertionError),
        ("```\n%load_ext disindy_nb\n```\n```\n%%symmetry g\nd_y\n```", dn.DisindyError),
        ("```sh\ndisindy absent.mat --symmetry d_t\n```", AssertionError),
    ],
)
def test_a_wrong_example_fails(page, error, folder):
    with pytest.raises(error):
        run_examples(page, folder)


def anchors_of(path):
    """As GitHub forms them from headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text_of(path)), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [*PAGES, *notebooks_in(ROOT / "notebooks")], ids=name_of)
def test_relative_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`|\$[^$\n]*\$", "", FENCE.sub("", text_of(page)))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link


def test_the_references_are_complete():
    python, magics = (text_of(ROOT / "docs" / name) for name in ("python.md", "magics.md"))
    members = [name for kind in (dn.Result, dn.Symmetry) for name in vars(kind) if name[0] != "_"]
    names = [*(f"`dn.{name}" for name in dn.__all__), *(f"`{name}" for name in members)]
    assert [name for name in names if not re.search(rf"{name}\b", python)] == []
    table = python.partition("## `discover`")[2].partition("\n## ")[0]
    documented = re.findall(r"\w+", " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)))
    assert documented == list(inspect.signature(dn.discover).parameters)
    flags = [*DISCOVER_PARSER.flags, *SYMMETRY_PARSER.flags]
    assert [flag for flag in flags if f"`{flag}" not in magics] == []
