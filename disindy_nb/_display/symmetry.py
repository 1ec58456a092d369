"""A symmetry and its derivation."""

from collections.abc import Iterable, Sequence
from math import comb
from typing import Any

import sympy

from .._errors import DisindyError
from .._symbolic import Formula, Step, Symmetry, Transformation
from .._symbolic.derivation.formulas import Prose
from .._symbolic.derivation.steps import MapStep, Row
from .._symbolic.interface import declaration_of, get_map_conflicts, jet_of, remarks_on
from .bundle import mimebundle
from .markup import card, dim, folded, formula, lines, math, maths, prose, row, table, warning

_DEGREE = 2  # of the library that the paper compares with
_HEADER = ("Generator", "Prolongation adds", "Equations", "Search space afterwards")
_WIDEST = 110  # letters of formulas in a row of the paper's table
_ONE_A_LINE = ("Prolongation", "Condition", "Factors that cancel")


@mimebundle.register
def _bundle(symmetry: Symmetry) -> dict[str, Any]:
    if type(symmetry) is not Symmetry:  # the display of a subclass is not loaded yet
        return mimebundle.dispatch(object)(symmetry)
    try:
        derivation = symmetry.derivation
    except DisindyError as error:
        page = card(_heading(symmetry), row(generators(symmetry)), warning("No invariants", error))
        return {"text/plain": f"{symmetry!r}\n{error}", "text/html": page}
    page = card(
        _heading(symmetry),
        *(warning(_label_remark(symmetry, remark), remark) for remark in remarks_on(symmetry)),
        *(row(prose(note)) for note in derivation.notes),
        _overview(symmetry),
        invariants(symmetry),
        *(_map_step(step, number) for number, step in _numbered_maps(symmetry)),
        _explained(symmetry),
        folded("How the invariants were checked", row(prose(derivation.verification))),
    )
    text = f"{symmetry!r}\n\n{derivation}"
    return {"text/plain": text, "text/html": page, "text/latex": derivation.latex()}


def _label_remark(symmetry: Symmetry, remark: str) -> str:
    return "Warning" if remark in get_map_conflicts(symmetry) else "Check"


def generator_formulas(shown: Iterable[Transformation]) -> list[Formula]:
    return [Formula(str(generator), generator.latex()) for generator in shown]


def generators(symmetry: Symmetry) -> str:
    declared: list[Transformation] = [*declaration_of(symmetry).written_generators, *symmetry.maps]
    return maths(generator_formulas(declared)) or "none"


def invariants(symmetry: Symmetry) -> str:
    jet, derivation = jet_of(symmetry), symmetry.derivation
    found = [formula(invariant, jet) for invariant in derivation.invariants]
    named = [
        Formula(f"eta_{k} = {one}", rf"\eta_{{{k}}} = {one.latex()}")
        for k, one in enumerate(found, 1)
    ]
    zeros = (formula(expression, jet) for expression in derivation.singular)
    excluded = maths(Formula(f"{one} ≠ 0", rf"{one.latex()} \neq 0") for one in zeros)
    return row("<b>Invariants</b>&ensp;", maths(named) or "none at this order") + (
        row(dim("They are defined where"), excluded) if excluded else ""
    )


def candidate_count(variables: Sequence[object]) -> int:
    """The monomials up to `_DEGREE` in all variables but the one that an equation is solved for."""
    return comb(len(variables) - 1 + _DEGREE, _DEGREE) if variables else 0


def start_page(symmetry: Symmetry) -> str:
    """The search before any generator is used."""
    coordinates = symmetry.derivation.coordinates
    rows = [
        ("Symmetries" if symmetry.maps else "Generators", generators(symmetry)),
        ("Search space", maths(formula(z, jet_of(symmetry)) for z in coordinates)),
        ("Candidate terms", f"<b>{candidate_count(coordinates):,}</b> {_counted()}"),
    ]
    lead = "Without a symmetry, an equation may contain any of these. Next applies a generator."
    return card(*map(_paragraph, symmetry.derivation._definitions), table(rows), row(dim(lead)))


def step_page(symmetry: Symmetry, number: int) -> str:
    """One step in full, counted from 1, and the invariants after the last. Maps follow those."""
    steps = symmetry.derivation.steps
    if number > len(steps):
        return card(_map_step(dict(_numbered_maps(symmetry))[number], number))
    step = steps[number - 1]
    return card(_step(step, number, alone=True), invariants(symmetry) if step is steps[-1] else "")


def _counted() -> str:
    return dim(f"(up to degree {_DEGREE})")


def _sentences(sentences: Prose) -> str:
    return "".join(math(p) if isinstance(p, Formula) else prose(p) for p in sentences.parts)


def _paragraph(sentences: Prose, title: str = "") -> str:
    opening = f"<b>{prose(title)}.</b> " if title else ""
    return row(f'<div style="max-width: 62em">{opening}{_sentences(sentences)}</div>')


def _heading(symmetry: Symmetry) -> str:
    jet = jet_of(symmetry)
    fields, variables, inputs = (
        [formula(z, jet) for z in some] for some in (jet.unknowns, jet.independent, jet.inputs)
    )
    text = f"{', '.join(map(str, fields))} over {', '.join(map(str, variables))}"
    arguments = ", ".join(one.latex() for one in variables)
    source = r",\ ".join(f"{one.latex()}({arguments})" for one in fields)
    count = len(jet.coordinates)
    space = (
        f"on the {jet.kind} jet of order {jet.order} (the {count} variables and derivatives that "
        "an equation may contain)"
    )
    if geometry := declaration_of(symmetry).geometry:
        space += f", in the {geometry.name} geometry"
    given = [f"with the input{'s' * (len(inputs) > 1)}", maths(inputs)] if inputs else []
    return row("<b>Symmetry</b> of", math(Formula(text, source)), *given, dim(space))


def _step(step: Step, number: int, *, alone: bool = False) -> str:
    """What is done and why, then the calculation. Shown `alone`, it says where it starts from."""
    cells = {one.label: _cell(one) for one in step._rows()}
    after = cells.pop("Search space", "nothing")
    counts = f"{candidate_count(step.before):,} → {candidate_count(step.after):,}"
    rows = [
        *cells.items(),
        ("Search space after", after),
        ("Candidate terms", f"<b>{counts}</b> {_counted()}"),
    ]
    if alone:
        rows.insert(0, ("Starting from", maths(step._named_before())))
    return _paragraph(step._explanation, f"Step {number}: {step.method}") + table(rows)


def _numbered_maps(symmetry: Symmetry) -> Iterable[tuple[int, MapStep]]:
    return enumerate(symmetry.derivation._maps, len(symmetry.derivation.steps) + 1)


def _map_step(step: MapStep, number: int) -> str:
    rows = table((one.label, _cell(one)) for one in step.rows)
    return _paragraph(step.explanation, f"Step {number}: {step.title}") + rows


def _cell(shown: Row) -> str:
    formulas = map(math, shown.formulas) if shown.label in _ONE_A_LINE else [maths(shown.formulas)]
    return lines(*formulas, dim(_sentences(shown.caption)) if str(shown.caption) else "")


def _explained(symmetry: Symmetry) -> str:
    """Every step in full, so that a notebook without its widget still has the derivation."""
    derivation = symmetry.derivation
    steps = (_step(step, number) for number, step in enumerate(derivation.steps, 1))
    prolongation = _paragraph(derivation._definitions[1])
    return folded("Each step explained", prolongation, *steps) if derivation.steps else ""


def _overview(symmetry: Symmetry) -> str:
    """The paper's table or, where its formulas would be too long, an outline of the steps."""
    derivation = symmetry.derivation
    if not derivation.steps:
        return row("Symmetries:" if symmetry.maps else "Generators:", generators(symmetry))
    if all(map(_is_short, derivation.steps)):
        rows = table(map(_paper_row, derivation.steps), _HEADER)
    else:
        outline = ("Generator", "Method", "Coordinates left")
        rows = table(map(_outline_row, derivation.steps), outline)
    return _paragraph(derivation._definitions[0]) + rows


def _is_short(step: Step) -> bool:
    """Whether its formulas fit a row of the paper's table."""
    solved = [*step.equations, *(formula(value, jet_of(step)) for _, value in step.constants)]
    after = [formula(z, jet_of(step)) for z in step.after]
    columns = (step.generators, step.additions, solved, after)
    return sum(max(map(len, map(str, column)), default=0) for column in columns) <= _WIDEST


def _paper_row(step: Step) -> list[str]:
    named = (sympy.Eq(*pair, evaluate=False) for pair in step.constants)
    solved = lines(maths(step.equations), maths(formula(one, jet_of(step)) for one in named))
    return [
        maths(generator_formulas(step.generators)),
        maths(generator_formulas(v for v in step.additions if v.coefficients)) or "nothing",
        solved or prose(step.method),
        maths(formula(z, jet_of(step)) for z in step.after) or "nothing",
    ]


def _outline_row(step: Step) -> list[str]:
    return [maths(generator_formulas(step.generators)), prose(step.method), str(len(step.after))]
