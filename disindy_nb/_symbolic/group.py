"""`Symmetry`, and the functions that make one from a declaration."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import sympy

from .._errors import DisindyError
from .._rich import Rich
from .derivation.map_invariants import map_step
from .derivation.steps import Derivation
from .groups import criterion
from .groups.algebra import Algebra, close
from .groups.criterion import Violation
from .groups.finite_maps import FiniteMap, implied_generators
from .groups.generator import Generator
from .groups.map_conflicts import find_map_conflicts
from .invariants import derive_invariants
from .invariants.reduction import reduce_derivation
from .jet import Jet
from .limits import guarded
from .notation.printing import to_text
from .parsing import declaration, headers
from .parsing.declaration import Declaration
from .parsing.equation_parser import residuals
from .parsing.expression_parser import parse, source_of
from .source import listed

Names = str | Sequence[str] | None


@dataclass(frozen=True, eq=False, repr=False)
class Symmetry(Rich):
    """A group of point symmetries acting on a jet space. Make one with `symmetry`.

    Its generators are v = Σ ξ^i(x, u) ∂/∂x^i + Σ φ_a(x, u) ∂/∂u^a. A differential invariant η has
    pr v[η] = 0 for each, and an equation admits the group exactly when it can be written in the
    invariants. `discover` therefore searches among those equations only.

    - `generators`, `prolongations`, `invariants`: the group, and what follows from it.
    - `maps`: its finite symmetries, such as mirrors and exchanges.
    - `derivation`: the steps between them. A notebook shows it in place of the object.
    - `independent`, `dependent`, `inputs`, `order`, `parameters`, `text`: what was declared.
    - `admits`, `violations`: test an equation.

    It is immutable, and equal to any other with the same `text`.

    >>> import disindy_nb as dn
    >>> galilean = dn.symmetry("galilean", order=2)
    >>> galilean.invariants
    (u*u_x + u_t, u_x, u_xx)
    >>> galilean.admits("u_t + u*u_x = 0.1*u_xx")
    True
    """

    _declaration: Declaration

    @property
    def generators(self) -> tuple[Generator, ...]:
        """The generators as declared, with named groups expanded and fixed constants put in.

        Each prints as text, has ``.latex()`` and ``.coefficients``, and gives pr v[F] when called
        on a sympy expression F. One with an arbitrary function is expanded to polynomial members.

        >>> import disindy_nb as dn
        >>> dn.symmetry("galilean").generators
        (<Generator d_t>, <Generator d_x>, <Generator t*d_x + d_u>)
        """
        return self._declaration.generators

    @property
    def maps(self) -> tuple[FiniteMap, ...]:
        """The finite symmetries as declared, such as mirrors and exchanges, with names expanded.

        Each prints as text, has ``.latex()``, and gives the image of a sympy expression.

        >>> import disindy_nb as dn
        >>> dn.symmetry("galilean; mirror").maps
        (<FiniteMap (x, u) -> (-x, -u)>,)
        """
        return self._declaration.maps

    @cached_property
    def prolongations(self) -> tuple[Generator, ...]:
        """The generators prolonged to the whole jet, so that they move the derivatives too.

        The coefficient of ∂/∂u_J is D_J(φ − Σ ξ^i u_i) + Σ ξ^i u_{J,i}, with D_J the total
        derivative.

        >>> import disindy_nb as dn
        >>> print(*dn.symmetry("t*d_x + d_u").prolongations)
        t*d_x + d_u - u_x*d_u_t
        """
        return guarded(
            "prolong the generators", lambda: tuple(v._prolong() for v in self.generators)
        )

    @property
    def invariants(self) -> tuple[sympy.Expr, ...]:
        """A complete, functionally independent set of differential invariants, verified.

        They are sympy expressions η with pr v[η] = 0 for every generator v. Any other invariant up
        to this `order` is a function of them.

        >>> import disindy_nb as dn
        >>> dn.symmetry("rotation", independent="x", order=1).invariants
        (u**2 + x**2, (-u + u_x*x)/(u*u_x + x))
        """
        return self.derivation.invariants

    @cached_property
    def derivation(self) -> Derivation:
        """The steps that gave the invariants. Print it, or export it with ``.latex()``.

        Each of its ``steps`` uses up a generator, or several, and leaves a smaller search space.

        >>> import disindy_nb as dn
        >>> [step.after for step in dn.symmetry("d_x; d_t", order=1).derivation.steps]
        [(t, u, u_t, u_x), (u, u_t, u_x)]
        """
        geometry = self._declaration.geometry
        if geometry and not self.maps and not self._declaration.invariants:
            cartesian = self._cartesian.derivation
            return guarded("reduce the invariants", lambda: reduce_derivation(cartesian, geometry))
        if not self.maps:
            return derive_invariants(self._declaration, self._closure)
        plain = self._continuous.derivation
        notes = (
            f"The map {own} turns {v} into {w}, which is added." for own, v, w in self._implied
        )
        steps = guarded(
            "apply the maps", lambda: tuple(map_step(own, plain.invariants) for own in self.maps)
        )
        return replace(plain, notes=(*notes, *plain.notes), _maps=(*plain._maps, *steps))

    @property
    def independent(self) -> tuple[sympy.Symbol, ...]:
        """The independent variables as sympy symbols, in the order of the letters in u_tx.

        >>> import disindy_nb as dn
        >>> dn.symmetry("rotation", independent="t, x, y").independent
        (t, x, y)
        """
        return self._jet.independent

    @property
    def dependent(self) -> tuple[sympy.Symbol, ...]:
        """The fields that obey an equation, as sympy symbols.

        >>> import disindy_nb as dn
        >>> dn.symmetry("phase", dependent="u, v", order=1).dependent
        (u, v)
        """
        return self._jet.unknowns

    @property
    def inputs(self) -> tuple[sympy.Symbol, ...]:
        """The measured quantities that enter the equations and obey none, as sympy symbols.

        >>> import disindy_nb as dn
        >>> dn.symmetry("d_t; u*d_u + F*d_F", independent="t", inputs="F").inputs
        (F,)
        """
        return self._jet.inputs

    @property
    def order(self) -> int:
        """The highest order of derivative in the jet, and so in the invariants.

        >>> import disindy_nb as dn
        >>> dn.symmetry("d_t; d_x").order
        4
        """
        return self._jet.order

    @property
    def parameters(self) -> dict[str, float | None]:
        """The constants by name, with None for those that are to be fitted.

        >>> import disindy_nb as dn
        >>> dn.symmetry("c*t*d_x + d_u; k*d_x", parameters="k = 2").parameters
        {'c': None, 'k': 2.0}
        """
        return {name: v if v is None else float(v) for name, v in self._declaration.parameters}

    @cached_property
    def text(self) -> str:
        """A complete declaration, which `symmetry` reads back to an equal group.

        >>> import disindy_nb as dn
        >>> print(dn.symmetry("∂t, ∂x").text)
        independent: t, x
        dependent: u
        order: 4
        jet: evolution
        d_t
        d_x
        """
        return self._declaration.text()

    def admits(self, equation: object) -> bool:
        """Return True if an equation or a system admits every generator and every map.

        F = 0 admits the generator v if pr v[F] = 0 wherever F = 0, where pr v is its prolongation
        to the derivatives. Floats may deviate by a relative 1e-9. If a generator has an unknown
        constant, one real value of it suffices.

        Parameters
        ----------
        equation : str, sympy.Eq, sympy.Expr or list
            Such as ``"u_t + u*u_x = u_xx"``, of any order. An expression is equated to zero. Every
            name that is not a variable is a generic constant.

        Returns
        -------
        bool

        Examples
        --------
        >>> import disindy_nb as dn
        >>> galilean = dn.symmetry("galilean")
        >>> galilean.admits("u_t + u*u_x = nu*u_xx"), galilean.admits("u_t = u_xx")
        (True, False)
        """
        return not self.violations(equation)

    def violations(self, equation: object) -> tuple[Violation, ...]:
        """Return the reasons why `admits` is False.

        Parameters
        ----------
        equation
            As for `admits`.

        Returns
        -------
        tuple
            Each item has the failing ``generator`` and ``equation``, and the ``remainder`` of pr
            v[F] where F = 0.

        Examples
        --------
        >>> import disindy_nb as dn
        >>> print(*dn.symmetry("galilean").violations("u_t = u_xx"))
        u_t - u_xx = 0 does not admit t*d_x + d_u: the remainder is -u_x
        """
        system = residuals(equation, self._declaration.scope())
        order = max((criterion.get_order(residual, self._jet) for residual in system), default=0)
        members = declaration.list_members(
            self._declaration.families, replace(self._jet, order=order, kind="full")
        )
        extra = (Generator(v._terms, self._jet) for v in members)
        generators = [*self.generators, *(v for v in extra if v not in self.generators)]
        return guarded(
            "test the equation",
            lambda: criterion.violations(system, generators, self._free, self._jet, self.maps),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Symmetry) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        remarks = self._declaration.remarks
        return _restore, (self.text, self._order_declared, self._jet_declared, remarks)

    def __repr__(self) -> str:
        lines = [f"Symmetry of {_joined(self.dependent)} over {_joined(self.independent)}"]
        lines[0] += f" ({self._jet.kind} jet of order {self.order})"
        generators = self._declaration.written_generators
        if self._declaration.geometry:
            lines.append(f"  geometry: {self._declaration.geometry.name}")
        if self.inputs:
            lines.append(f"  inputs: {_joined(self.inputs)}")
        lines.append(f"  generators: {'; '.join(map(str, generators)) or 'none'}")
        if self.maps:
            lines.append(f"  maps: {'; '.join(map(str, self.maps))}")
        if self._free:
            lines.append(f"  to be fitted: {_joined(self._free)}")
        if "derivation" in vars(self):
            found = (to_text(i, self._jet, decimals=True) for i in self.invariants)
            lines.append(f"  invariants: {_joined(found) or 'none at this order'}")
        lines += (f"  warning: {conflict}" for conflict in self._conflicts)
        lines += (f"  check: {remark}" for remark in self._declaration.remarks)
        return "\n".join(lines)

    @property
    def _remarks(self) -> tuple[str, ...]:
        """The possible misreadings of the text, and the `_conflicts`."""
        return (*self._declaration.remarks, *self._conflicts)

    @cached_property
    def _conflicts(self) -> tuple[str, ...]:
        """A warning for each map that, with the generators, excludes a time derivative."""
        arguments = self.generators, self.maps, self._free
        return guarded("apply the maps", lambda: tuple(find_map_conflicts(*arguments)))

    @property
    def _jet(self) -> Jet:
        return self._declaration.jet

    @property
    def _order_declared(self) -> bool:
        return self._declaration.order_declared

    @property
    def _jet_declared(self) -> bool:
        return self._declaration.jet_declared

    @property
    def _free(self) -> tuple[sympy.Symbol, ...]:
        return tuple(sympy.Symbol(k) for k, value in self._declaration.parameters if value is None)

    @cached_property
    def _implied(self) -> list[tuple[FiniteMap, Generator, Generator]]:
        return guarded(
            "apply the maps", lambda: implied_generators(self.generators, self.maps, self._free)
        )

    @cached_property
    def _continuous(self) -> "Symmetry":
        """The group without its finite maps, but with the generators that they imply."""
        every = (*self.generators, *(v for *_, v in self._implied))
        return _shared(replace(self._declaration, generators=every, maps=()))

    @cached_property
    def _cartesian(self) -> "Symmetry":
        """The generators and the rotations of the geometry, in Cartesian coordinates."""
        return _shared(declaration.lift_declaration(self._declaration))

    @cached_property
    def _closure(self) -> Algebra:
        is_infinite = bool(self._declaration.families)
        return guarded("take the brackets", lambda: close(self.generators, self._free, is_infinite))

    @cached_property
    def _algebra(self) -> tuple[Generator, ...]:
        """The prolonged generators, without dependent ones and with their brackets."""
        return guarded(
            "prolong the generators", lambda: tuple(v._prolong() for v in self._closure.basis)
        )

    def _replace(
        self,
        generators: Iterable[Generator | str] | str | None = None,
        order: int | None = None,
        jet: str | None = None,
        values: Mapping[Any, Any] | str | None = None,
        maps: Sequence[FiniteMap] | None = None,
        geometry: str | None = None,
    ) -> "Symmetry":
        """A variant whose invariants are not computed yet.

        The user's own invariants are kept only while the generators and the jet stay the same.
        """
        old, space = self._declaration, self._jet
        rates = [v._project()._rates for v in old.written_generators] if generators is None else []
        for v in [generators] if isinstance(generators, str) else generators or ():
            if isinstance(v, str):
                scope = old.scope(open=True, generator=True)
                rates += map(
                    dict, declaration.read_generators(headers.split(v)[1], scope, old.units)
                )
            else:
                rates.append(v._project()._rates)
        fixed = headers.parameters(headers.keyword("parameters", values), ())
        put = {sympy.Symbol(name): value for name, value in fixed.items() if value is not None}
        known = dict.fromkeys(declaration.constants_in(rates, space)) | dict(old.parameters) | fixed
        rates = [{z: rate.xreplace(put) for z, rate in v.items()} for v in rates]
        if any(rate.has(sympy.zoo, sympy.nan) for v in rates for rate in v.values()):
            raise DisindyError(f"The generators are not finite at this value of {listed(put)}.")
        kind = headers.one("jet", headers.keyword("jet", jet))
        kind = kind or (space.kind if old.jet_declared else None)
        depth = (
            space.order if order is None else headers.one("order", headers.keyword("order", order))
        )
        new = declaration.plain_jet(
            space.independent, space.dependent, depth, kind, space.time, space.inputs
        )
        same = generators is None and jet is None and depth == space.order
        own = tuple(invariant.xreplace(put) for invariant in old.invariants if same)
        declared = old.order_declared or order is not None
        maps = old.maps if maps is None else maps
        geometry = geometry or (old.geometry.name if old.geometry else None)
        settled = declaration.settle(
            rates, known, new, own, declared, kind is not None, maps, geometry
        )
        constraints = tuple(each.xreplace(put) for each in old.constraints)
        return _shared(
            replace(settled, remarks=old.remarks, constraints=constraints, units=old.units)
        )


def _joined(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


@lru_cache(maxsize=256)
def _shared(declared: Declaration) -> Symmetry:
    return Symmetry(declared)


def _restore(
    text: str, order_declared: bool, jet_declared: bool, remarks: tuple[str, ...] = ()
) -> Symmetry:
    read = declaration.read(text, {}, (), ())
    return _shared(
        replace(read, order_declared=order_declared, jet_declared=jet_declared, remarks=remarks)
    )


def symmetry(
    text: str,
    *,
    independent: Names = None,
    dependent: Names = None,
    inputs: Names = None,
    parameters: Names | Mapping[str, float | None] = None,
    order: int | None = None,
    jet: str | None = None,
) -> Symmetry:
    r"""Declare a symmetry group, and compute and verify its differential invariants.

    An invariant is a function of the variables, the fields and their derivatives that no generator
    changes. An equation has the symmetry exactly when it can be written in the invariants.
    `DisindyError` is raised if `text` cannot be parsed, or if no closed form of the invariants is
    found.

    Parameters
    ----------
    text : str
        Generators such as ``t*d_x + d_u``, separated by lines, commas or ``;``. They may be pasted
        from LaTeX or a PDF, and may contain arbitrary functions, as in ``f(t)*d_x + f'(t)*d_u``.
        The names translations, galilean, rotation, scaling, phase and lorentz stand for those
        groups. Finite symmetries are written as ``(x, u) -> (-x, -u)``, or named mirror, parity,
        sign, time_reversal, exchange or cycle. The header ``constraints: u_x + v_y = 0`` declares
        relations that the data obey, and ``geometry: cylindrical`` or ``spherical`` makes a space
        variable a radius. With ``units: t = s, L = m``, the name dimensional stands for all changes
        of units. Headers such as ``order: 3`` are equivalent to the keywords.
    independent, dependent : str or list of str, optional
        Names such as ``"t, x"``. By default t, x and u.
    inputs : str or list of str, optional
        As for `discover`. A generator may act on them as on any field.
    parameters : str or dict, optional
        Constants, such as ``"t0 = 50, c"``. Those without a value are fitted, as is any undeclared
        name.
    order : int, optional
        The highest derivative. By default 4 in one space dimension, 2 in more, and 1 with time
        alone.
    jet : {"evolution", "full"}, optional
        The set of derivatives that an equation may contain. In an evolution jet, only the left-hand
        side is differentiated by the first independent variable. By default, the smaller one on
        which the group acts.

    Returns
    -------
    Symmetry

    Examples
    --------
    >>> import disindy_nb as dn
    >>> dn.symmetry("d_t; d_x; t*d_x + d_u", order=2).invariants
    (u*u_x + u_t, u_x, u_xx)
    >>> dn.symmetry(r"X_1 = \partial_x, \quad X_2 = e^{-t/t_0}\partial_t", parameters="t0 = 50")
    Symmetry of u over t, x (evolution jet of order 4)
      generators: d_x; exp(-t/50)*d_t
      invariants: u, exp(-t/50)*u_t, u_x, u_xx, u_xxx, u_xxxx
    """
    keywords = {
        "independent": independent,
        "dependent": dependent,
        "inputs": inputs,
        "parameters": parameters,
        "order": order,
        "jet": jet,
    }
    group = _shared(
        guarded("read the declaration", lambda: declaration.read(text, keywords, None, ("u",)))
    )
    _ = group.derivation
    return group


def declare(
    text: str,
    *,
    default_independent: tuple[str, ...],
    default_dependent: tuple[str, ...],
    used_elsewhere: Sequence[str] = (),
    inputs: Names = None,
    default_units: Mapping[str, str] | None = None,
) -> Symmetry:
    """Read a declaration whose header lines win over the defaults. Invariants come on demand.

    Text that knows nothing of the default fields, and is written in u, v and w, is read in those.
    """

    def read(dependent: tuple[str, ...]) -> Symmetry:
        given = {"inputs": inputs}, default_independent, dependent, used_elsewhere, default_units
        return _shared(guarded("read the declaration", lambda: declaration.read(text, *given)))

    try:
        return read(default_dependent)
    except DisindyError:
        for count in range(1, 4) if "u" not in default_dependent else ():
            with suppress(DisindyError):
                usual = read(("u", "v", "w")[:count])
                if not usual.parameters.keys() & {*default_dependent, "v", "w"}:
                    return usual
        raise


def with_inputs(symmetry: Symmetry, inputs: Names) -> Symmetry:
    """`symmetry` with these inputs, which may be new names, or fields or free constants of it."""
    names = headers.inputs(headers.keyword("inputs", inputs))
    if {*names} <= {z.name for z in symmetry.inputs}:
        return symmetry
    old = symmetry._declaration
    constants = tuple(pair for pair in old.parameters if pair[0] not in names)
    every = tuple(dict.fromkeys([*old.jet.inputs, *map(sympy.Symbol, names)]))
    jet = declaration.plain_jet(
        old.jet.independent, old.jet.dependent, old.jet.order, old.jet.kind, old.jet.time, every
    )
    text = replace(old, jet=jet, parameters=constants, invariants=()).text()
    return _restore(text, old.order_declared, old.jet_declared, old.remarks)


def parse_expression(text: str, symmetry: Symmetry) -> sympy.Expr:
    """Read a term such as ``sin(u)*u_xx`` in the variables and constants of `symmetry`."""
    return parse(source_of(text), symmetry._declaration.scope())
