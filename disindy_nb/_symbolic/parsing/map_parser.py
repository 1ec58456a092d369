"""Reads finite symmetries, such as ``(x, u) -> (-x, -u)``, and refuses maps that are none."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy

from ..._errors import DisindyError
from ..calculus import Rates, expand
from ..groups.finite_maps import FiniteMap, group_order
from ..jet import Jet
from ..limits import MAX_GROUP
from ..notation.names import plain_name
from ..notation.printing import to_text
from ..sampling import is_zero
from ..source import Source, did_you_mean, listed
from .expression_parser import parse
from .named_maps import Images, map_name, named_maps
from .scope import Scope
from .statement_splitter import ARROW, BOTH_WAYS, has_arrow


def is_map(source: Source) -> bool:
    """Whether `source` writes out or names a finite map, and no generator."""
    return has_arrow(source.text) or map_name(source) is not None


def read_maps(
    sources: Sequence[Source], scope: Scope, generators: Sequence[Rates]
) -> tuple[FiniteMap, ...]:
    """The maps among `sources`. The `generators` tell a mirror which fields are a velocity."""
    scope = replace(scope, open=False, generator=False)
    assert scope.jet is not None
    found = list(_written([source for source in sources if has_arrow(source.text)], scope))
    found += [(s, images) for s in sources for images in named_maps(s, scope, generators)]
    found.sort(key=lambda pair: pair[0].start)
    maps = tuple(dict.fromkeys(_checked(source, images, scope.jet) for source, images in found))
    if len(maps) > 1 and group_order(maps) is None:
        raise DisindyError(
            f"The maps {listed(maps)} generate too large a group: it has more than "
            f"{MAX_GROUP:,} elements, and may be infinite. Declare fewer, such as a cycle in "
            "place of all exchanges: any subgroup is valid."
        )
    return maps


def _written(sources: Sequence[Source], scope: Scope) -> Iterator[tuple[Source, Images]]:
    """Arrows with only a comma between them act together, as in ``u -> v, v -> u``."""
    joint: list[tuple[Source, Images]] = []
    for source in sources:
        images = _images(source, scope)
        if joint and _goes_on(*joint[-1], source, images):
            first, earlier = joint.pop()
            source, images = first.through(source), earlier | images
            if all(image.free_symbols == {z} for z, image in images.items()):
                scope.reading.remark(
                    source,
                    f"'{source.text}' is read as one map that changes {listed(images)} together. "
                    "If each is a symmetry by itself, separate them with ';'.",
                )
        joint.append((source, images))
    yield from joint


def _goes_on(first: Source, earlier: Images, source: Source, images: Images) -> bool:
    is_bracketed = any(each.text.startswith("(") for each in (first, source))
    is_next = re.fullmatch(r"[ \t]*,[ \t]*", first.gap_to(source)) is not None
    return is_next and not is_bracketed and not earlier.keys() & images.keys()


def _images(source: Source, scope: Scope) -> Images:
    arrow, *more = re.finditer(ARROW, source.text)
    if more:
        raise source.part(*more[0].span()).error(
            "A map has one arrow. Write a cycle as (u, v, w) -> (v, w, u), and separate maps with "
            "';' or a new line."
        )
    left, right = _items(source.part(0, arrow.start())), _items(source.part(arrow.end()))
    if len(left) != len(right) or not left:
        raise source.error(
            "A map gives one image for each variable that it changes, as in (x, u) -> (-x, -u)."
        )
    pairs = list(zip(left, right, strict=True))
    if re.fullmatch(BOTH_WAYS, arrow[0]):
        pairs += zip(right, left, strict=True)
    images: Images = {}
    for name, image in pairs:
        if (variable := scope.known(plain_name(name.text))) not in scope.variables:
            raise name.error(
                f"'{name.text}' is not a variable."
                f"{did_you_mean(name.text, map(str, scope.variables))} A map changes some of "
                f'{listed(scope.variables)}, and derivatives follow. Name others with "dependent:" '
                'or "independent:".'
            )
        if variable in images:
            raise name.error(f"'{name.text}' has an image already. Give it one.")
        images[variable] = expand(parse(image, replace(scope, typeset=source.is_typeset)))
    return images


def _items(side: Source) -> list[Source]:
    """The entries of a list in brackets, or `side` itself."""
    inside = list(side.part(1, len(side.text) - 1).split(","))
    is_list = side.text[:1] + side.text[-1:] in ("()", "[]", "{}") and (
        len(inside) > 1 or re.fullmatch(r".[^][(){}]*.", side.text)
    )
    return inside if is_list else list(side.split(","))


def _checked(source: Source, images: Mapping[sympy.Symbol, sympy.Expr], jet: Jet) -> FiniteMap:
    own, variables = FiniteMap._of(images, jet), jet.independent + jet.dependent
    if not own._images:
        raise source.error("This map is the identity. Write one as in x -> -x, or leave it out.")
    for z, image in own._images:
        if other := image.free_symbols.difference(variables):
            raise source.error(
                f"The image of {z} contains {min(map(str, other))}. A map is written in "
                f"{listed(variables)} and in constants that have a value."
            )
        if any(image.diff(y).free_symbols for y in image.free_symbols):
            raise source.error(
                f"The image {to_text(image, jet)} is not linear. A map may flip, exchange and mix "
                "the variables, as in (u, v) -> (-v, u), and add constants."
            )
    determinant = own._slopes.det(method="berkowitz")
    if is_zero(determinant):
        raise source.error(
            "This map is not invertible: it takes different values to the same one. Give the "
            "image of every variable that changes, as in (u, v) -> (v, u)."
        )
    if not is_zero(determinant**2 - 1) or group_order([own]) is None:
        raise source.error(
            "This map has no finite order: no power of it is the identity. Write a "
            "shift or a scaling as a generator, such as d_x or u*d_u, and the entries of a "
            "rotation exactly, such as sqrt(3)/2."
        )
    if own._slopes.atoms(sympy.Function, sympy.NumberSymbol):
        raise source.error(
            "The factors in a map must be fractions and square roots. Use variables that it "
            "permutes, as in (u, v, w) -> (v, w, u)."
        )
    _check_roles(source, own, jet)
    return own


def _check_roles(source: Source, own: FiniteMap, jet: Jet) -> None:
    """The image of an equation must be solved for the same derivatives as the equation is."""
    time = () if jet.time is None else (jet.independent[jet.time],)
    roles = [(time, time), (jet.independent, jet.independent)]
    roles += [(each, each + jet.independent) for each in (jet.unknowns, jet.inputs)]
    for z, image in own._images:
        allowed = next(allowed for members, allowed in roles if z in members)
        if other := image.free_symbols.difference(allowed):
            raise source.error(
                f"This map turns {z} into {min(map(str, other))}, which has another role. Time "
                "may only be reversed, and coordinates, fields and inputs mix among themselves."
            )
