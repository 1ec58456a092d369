"""The steps from generators to invariants, as data that can be printed or pasted in a paper."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import sympy

from ..groups.generator import Generator
from ..jet import Jet
from .calculations import cofactors, define_invariant, define_prolongation, prolongations
from .formulas import NOTHING, Formula, Mathematics, Prose, formula_of, words

Named = tuple[tuple[sympy.Symbol, sympy.Expr], ...]

_JET_CONTENTS = {
    "evolution": "the variables, the fields, their first time derivatives and their space "
    "derivatives",
    "full": "the variables, the fields and all their derivatives",
}


class Row(NamedTuple):
    """Formulas under a label, perhaps with a sentence on them."""

    label: str
    formulas: list[Formula]
    caption: Prose = NOTHING


def _formulas(values: Iterable[Mathematics], jet: Jet) -> list[Formula]:
    return [formula_of(value, jet) for value in values]


def _equal(left: sympy.Expr, right: sympy.Expr | int) -> sympy.Eq:
    return sympy.Eq(left, right, evaluate=False)


@dataclass(frozen=True, kw_only=True)
class Step:
    """One step of a `Derivation`: the use of one generator, or of several together.

    - `generators`, `prolongations`: the generators that are used up, as they are and prolonged.
    - `additions`: the terms that prolonging adds to each.
    - `method`, `note`: the method's name, and a few sentences on what is done and why.
    - `equations`: what is solved. Each prints as text, and has ``.latex()``.
    - `constants`: the new invariants, as pairs of a short name, which later equations use, and its
      meaning.
    - `before`, `after`: the search space, in the coordinates of the jet.
    - `singular`: the step holds where none of these vanishes.

    >>> import disindy_nb as dn
    >>> step = dn.symmetry("d_x; d_t; t*d_x + d_u").derivation.steps[2]
    >>> print(step.additions[0], step.equations[0], step.constants, sep="; ")
    -u_x*d_u_t; du = -du_t/u_x; ((w1, u*u_x + u_t),)
    """

    generators: tuple[Generator, ...]
    prolongations: tuple[Generator, ...]
    method: str
    equations: tuple[Formula, ...]
    constants: Named
    before: tuple[sympy.Expr, ...]
    after: tuple[sympy.Expr, ...]
    singular: tuple[sympy.Expr, ...]
    _explanation: Prose
    _jet: Jet
    _conditions: tuple[Formula, ...] = ()  # pr v[η] = 0 in the coordinates that are left
    _dropped: Prose = NOTHING  # why some terms of the generators are missing from those
    _earlier: Named = ()  # the constants of earlier steps that are among those coordinates

    @property
    def note(self) -> str:
        """What the step does and why, in plain text."""
        return str(self._explanation)

    @property
    def additions(self) -> tuple[Generator, ...]:
        """For each generator, the terms that its prolongation adds."""
        variables = self._jet.independent + self._jet.dependent
        return tuple(
            Generator._of({z: r for z, r in v._terms if z not in variables}, self._jet)
            for v in self.prolongations
        )

    def _named_before(self) -> list[Formula]:
        """The search space before the step, with the short names that its equations use."""
        names = {meaning: name for name, meaning in self._earlier}
        return _formulas((_equal(names[z], z) if z in names else z for z in self.before), self._jet)

    def _rows(self) -> Iterator[Row]:
        """The step as labelled lists of formulas, leaving out the empty ones."""
        jet = self._jet
        solved = [formula for formula in self.equations if formula not in self._conditions]
        new = "New coordinate" if self.method == "splitting" else "New invariants"
        rows = [
            Row("Generator", _formulas(self.generators, jet)),
            Row("Prolongation", *prolongations(self.prolongations, jet)),
            Row("Prolongation adds", _formulas((v for v in self.additions if v._terms), jet)),
            Row("Condition", list(self._conditions), self._dropped),
            Row("Weights" if self.method == "weights" else "Equations", solved),
            Row(new, _formulas((_equal(*pair) for pair in self.constants), jet)),
            *self._denominators(),
            Row("Excluded", _formulas((_equal(s, 0) for s in self.singular), jet)),
            Row("Search space", _formulas(self.after, jet)),
        ]
        return (row for row in rows if row.formulas)

    def _denominators(self) -> Iterator[Row]:
        """What a rational ansatz has divided by, and why that gives an invariant."""
        quotients = [value for _, value in self.constants if sympy.denom(value).free_symbols]
        if self.method == "rational ansatz" and quotients:
            below = (f for value in quotients for f in sympy.Mul.make_args(sympy.denom(value)))
            bases = dict.fromkeys(f.as_base_exp()[0] for f in below if f.free_symbols)
            yield Row("Denominator", _formulas(bases, self._jet))
            if len(self.prolongations) == 1:
                yield Row("Factors that cancel", cofactors(*self.prolongations, quotients[0]))


class MapStep(NamedTuple):
    """A step that follows the generators: a finite map, or the reduction to a geometry."""

    explanation: Prose
    rows: tuple[Row, ...]
    title: str = "finite symmetry"


@dataclass(frozen=True)
class Derivation:
    """How the invariants of a `Symmetry` were found. Print it, or export it with `latex`.

    - `coordinates`, `invariants`: the search space at the start and at the end.
    - `steps`: a `Step` for each generator, or for several that a method takes together.
    - `rank`: the dimension of a generic orbit, by which the search space shrinks.
    - `singular`: what must not vanish for the invariants to hold.
    - `notes`, `verification`: sentences on what was dropped, added, left to be fitted and checked.

    >>> import disindy_nb as dn
    >>> derivation = dn.symmetry("d_x; d_t; t*d_x + d_u").derivation
    >>> [len(step.after) for step in derivation.steps], derivation.rank
    ([7, 6, 5], 3)
    """

    coordinates: tuple[sympy.Symbol, ...]
    steps: tuple[Step, ...]
    invariants: tuple[sympy.Expr, ...]
    rank: int
    singular: tuple[sympy.Expr, ...]
    notes: tuple[str, ...]
    verification: str
    _jet: Jet
    _unknown: sympy.Symbol
    _maps: tuple[MapStep, ...] = field(default=(), compare=False)

    @property
    def _definitions(self) -> tuple[Prose, Prose]:
        """What an invariant is, and what a prolongation is."""
        jet = self._jet
        return define_invariant(self._unknown, jet), define_prolongation(jet)

    def _blocks(self) -> Iterator[tuple[Prose, list[Row]]]:
        """Paragraphs of prose, each with its labelled formulas."""
        jet = self._jet
        start = (
            f"The {jet.kind} jet of order {jet.order} has {len(self.coordinates)} coordinates: "
            f"{_JET_CONTENTS[jet.kind]} up to that order."
        )
        yield words(start, *self.notes), [Row("Search space", _formulas(self.coordinates, jet))]
        if self.steps:
            yield from ((definition, []) for definition in self._definitions)
        for number, step in enumerate(self.steps, 1):
            yield words(f"Step {number}: {step.method}.") + step._explanation, list(step._rows())
        found = _formulas(self.steps[-1].after if self.steps else self.invariants, jet)
        yield words(self.verification), [Row("Invariants", found)] if found else []
        for number, (explanation, rows, title) in enumerate(self._maps, len(self.steps) + 1):
            yield words(f"Step {number}: {title}.") + explanation, list(rows)

    def __str__(self) -> str:
        blocks = []
        for paragraph, rows in self._blocks():
            lines = [str(paragraph)]
            for label, formulas, caption in rows:
                lines.append(f"  {label}: {', '.join(map(str, formulas))}")
                lines += [f"    {caption}"] if str(caption) else []
            blocks.append("\n".join(lines))
        return "\n\n".join(blocks)

    def __repr__(self) -> str:
        return str(self)

    def latex(self) -> str:
        """The derivation as paragraphs and ``align*`` displays, for a document with amsmath."""
        parts = []
        for paragraph, rows in self._blocks():
            lines = [rf"&\text{{{row.label}:}} && {_wrapped(row.formulas)}" for row in rows]
            display = ["\\begin{align*}", " \\\\\n".join(lines), "\\end{align*}"] if rows else []
            captions = [row.caption.latex() for row in rows if str(row.caption)]
            parts.append("\n".join([paragraph.latex(), *display, *captions]))
        return "\n\n".join(parts)


def _wrapped(formulas: list[Formula], width: int = 60) -> str:
    """The formulas, on as many lines of an alignment as they need."""
    new_line = " \\\\\n& && "

    def written(formula: Formula) -> str:
        """A long chain of equations has a line for each after the first."""
        sides = formula.latex().split(" = ")
        if len(str(formula)) <= width:
            return formula.latex()
        return rf"{new_line}\quad = ".join([" = ".join(sides[:2]), *sides[2:]])

    lines: list[list[Formula]] = [[]]
    for formula in formulas:
        if lines[-1] and sum(len(str(f)) + 2 for f in (*lines[-1], formula)) > width:
            lines.append([])
        lines[-1].append(formula)
    return f",{new_line}".join(r",\quad ".join(map(written, line)) for line in lines)
