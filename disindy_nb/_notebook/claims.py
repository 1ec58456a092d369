"""The tuning widget's line for requiring or excluding a term."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as widgets

from .._discovery.options import Named, checked_claims
from .._errors import DisindyError
from .._results.result import Result
from .._symbolic import to_text
from .panel import close_all, line_of


class ClaimTexts(NamedTuple):
    """The values of `require` and `exclude`. Terms for all the equations come first."""

    require: tuple[str, ...]
    exclude: tuple[str, ...]


class ClaimsLine:
    """A box for a term, two buttons, and one more to withdraw each claim that is in force.

    `watch` connects a control to an action, and `refit` searches again for the current `value`.
    """

    def __init__(
        self,
        result: Result,
        watch: Callable[[Any, Callable[[], None]], None],
        refit: Callable[[], None],
    ) -> None:
        self._watch, self._refit = watch, refit
        self._term = widgets.Combobox(
            description="Term",
            placeholder="choose or type one",
            options=_candidates(result),
            style={"description_width": "72px"},
            layout={"width": "290px"},
        )
        hints = {
            "require": "Keep this term. It may carry its coefficient, as in -9.81*sin(u)",
            "exclude": "Search without this term",
        }
        buttons = []
        for keyword, hint in hints.items():
            name = keyword.capitalize()
            buttons.append(widgets.Button(description=name, tooltip=hint, layout={"width": "90px"}))
            watch(buttons[-1], partial(self._add, keyword))
        self._in_force = line_of()
        self.box = line_of(self._term, *buttons, self._in_force)
        options = result._options
        given = (
            sorted(map(_text, own), key=_is_named) for own in (options.require, options.exclude)
        )
        self.show(ClaimTexts(*map(tuple, given)))

    def show(self, value: ClaimTexts) -> None:
        """Take `value` as the claims that are in force."""
        self.value, earlier, buttons = value, self._in_force.children, []
        for verb, texts in zip(("required", "excluded"), value, strict=True):
            for text in texts:
                look = {"tooltip": "Withdraw this", "layout": {"width": "auto"}, "icon": "times"}
                buttons.append(widgets.Button(description=f"{text} {verb}", **look))
                self._watch(buttons[-1], partial(self._withdraw, text))
        self._in_force.children = buttons
        close_all(earlier)

    def _add(self, keyword: str) -> None:
        if not (typed := [*map(_text, checked_claims(keyword, self._term.value))]):
            raise DisindyError(f"Choose or type a term to {keyword}.")
        others = self._without(*typed)
        own = sorted((*getattr(others, keyword), *typed), key=_is_named)
        self._change(others._replace(**{keyword: tuple(own)}))
        self._term.value = ""

    def _withdraw(self, text: str) -> None:
        self._change(self._without(text))

    def _without(self, *texts: str) -> ClaimTexts:
        return ClaimTexts(*(tuple(one for one in own if one not in texts) for own in self.value))

    def _change(self, value: ClaimTexts) -> None:
        self.show(value)
        self._refit()


def _is_named(text: str) -> bool:
    return ":" in text


def _text(named: Named) -> str:
    owner, term = named
    return term if owner is None else f"{owner}: {term}"


def _candidates(result: Result) -> list[str]:
    """The terms of the equations, and then the other candidates. In a system each has its field."""
    is_system, texts = len(result.symmetry.dependent) > 1, []
    for family in result._estimate.families:
        library = family.library
        for k in dict.fromkeys([*family.chosen, *range(len(library.columns))]):
            for equation, term in library.terms_of(k):
                owner = library.jet.dependent[library.fields[equation]].name if is_system else None
                texts.append((k not in family.chosen, _text((owner, to_text(term, library.jet)))))
    return list(dict.fromkeys(text for _, text in sorted(texts, key=lambda pair: pair[0])))
