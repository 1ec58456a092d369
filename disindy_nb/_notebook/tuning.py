"""The widget that tunes a discovery."""

from functools import partial
from itertools import compress
from typing import Any

import ipywidgets as widgets

from .._display import result as page
from .._display.markup import card, code, dim, pasteable, row
from .._hints import activate_front_end
from .._results.result import Result
from .._symbolic.interface import jet_of, transformations_of, varied
from .claims import ClaimsLine, ClaimTexts
from .explorer import Explorer
from .panel import Panel, line_of
from .request import Adoption, Request
from .threshold import LAST_POSITION, Scale
from .tuned import Tuned
from .views import View, views

_Settings = tuple[int, str, tuple[bool, ...], ClaimTexts]
"""The degree, with 0 for the data's choice, the method, the symmetries that are on, the claims."""

_METHODS = (("weak form", "weak"), ("central differences", "central"))
# The tabs have another background than the page in a dark theme.
_BACKGROUND_STYLE = (
    "<style>.dn-panel .jupyter-widget-Collapse-contents "
    "{--dn-background: var(--jp-layout-color1)}</style>"
)
_LABEL = {"description_width": "72px"}


class TuningWidget(Panel):
    """Keeps the variable `tuned` at the result that it shows. No result is ever changed."""

    def __init__(self, request: Request, result: Result, tuned: Tuned) -> None:
        super().__init__("The tuning widget")
        self._asked, self._symmetry = request, result.symmetry
        self.tuned, tuned.on_rename = tuned, self._publish
        self._scale: Scale | None = None
        self._explorer = Explorer(lambda one: self._attempt(partial(self._adopt, one)))
        self._request, self._result = request, result
        self._views = views()
        self._make_controls()
        self._lay_out()
        self._settings = self._first_settings = self._read_settings()
        self._known = {self._settings: result}
        self._attempt(lambda: self._start_from(request, result))

    def close(self) -> None:
        """Let go of the data as well."""
        super().close()
        for held in ("_asked", "_request", "_known"):
            self.__dict__.pop(held, None)

    def _make_controls(self) -> None:
        options = self._result._options
        self._threshold = widgets.FloatText(
            description="Threshold", style=_LABEL, layout={"width": "190px"}
        )
        self._slider = widgets.IntSlider(
            max=LAST_POSITION, readout=False, layout={"flex": "1 1 200px"}
        )
        self._automatic = widgets.Button(
            description="Automatic",
            tooltip="Select the terms automatically",
            layout={"width": "100px"},
        )
        degrees = sorted({*range(1, 6), options.degree or 1})
        self._degree = widgets.Dropdown(
            description="Degree",
            options=[("automatic", 0), *((str(n), n) for n in degrees)],
            value=options.degree or 0,
            style=_LABEL,
            layout={"width": "190px"},
        )
        self._method = widgets.Dropdown(
            description="Method",
            options=[("joint fit", "weak")] if self._result._estimate.is_joint else _METHODS,
            value=options.method,
            style=_LABEL,
            layout={"width": "250px"},
        )
        self._switches = [
            widgets.Checkbox(True, description=str(v), indent=False, layout={"width": "auto"})
            for v in transformations_of(self._symmetry)
        ]
        self._claims = ClaimsLine(self._result, self._watch, self._refit)
        self._watch(self._threshold, lambda: self._rethreshold(self._threshold.value))
        self._watch(self._slider, self._slide)
        self._watch(self._automatic, lambda: self._rethreshold(None))
        for control in (self._degree, self._method, *self._switches):
            self._watch(control, self._refit)

    def _lay_out(self) -> None:
        self._findings, self._line = widgets.HTMLMath(), widgets.HTML()
        self._table = widgets.HTMLMath(layout={"flex": "1 1 300px", "max_width": "100%"})
        terms = line_of(self._explorer.path, self._table, align="flex-start")
        self._tabs = widgets.Tab([terms, *(view.box for view in self._views.values())])
        for place, title in enumerate(["Terms", *self._views]):
            self._tabs.set_title(place, title)
        self._watch(self._tabs, self._open_tab, "selected_index")
        for view in self._views.values():
            self._watch(view.button, partial(self._draw, view))
        self._threshold_row = line_of(self._threshold, self._slider, self._automatic)
        switches = (
            [widgets.Label("Symmetries" if self._symmetry.maps else "Generators"), *self._switches]
            if self._switches
            else []
        )
        search = [line_of(self._degree, self._method), line_of(*switches), self._claims.box]
        rest = widgets.VBox([*search, self._tabs])
        fold = widgets.Accordion([rest], selected_index=None)
        fold.set_title(0, "Explore: other equations, search options, fit, residual and forecast")
        self.children = [
            widgets.HTML(f"<b>Tuning</b>{_BACKGROUND_STYLE}"),
            self._threshold_row,
            self._findings,
            self._explorer.alternatives,
            self._status,
            fold,
            self._line,
        ]

    def _read_settings(self) -> _Settings:
        switches = tuple(switch.value for switch in self._switches)
        return self._degree.value, self._method.value, switches, self._claims.value

    def _slide(self) -> None:
        if self._scale is not None:
            self._rethreshold(self._scale.threshold(self._slider.value), is_sliding=True)

    def _rethreshold(self, threshold: float | None, *, is_sliding: bool = False) -> None:
        try:
            result = self._known[self._settings].with_threshold(threshold)
            self._show(self._request.varied(threshold=threshold), result)
        finally:
            self._place_threshold(slider=not is_sliding)

    def _adopt(self, adoption: Adoption) -> None:
        request = self._request.adopting(adoption)
        if isinstance(adoption, str):
            with self._working("Fitting the equation"):
                result = request.fit_adopted()
        else:
            searched = self._known[self._settings].with_threshold(request.options.get("threshold"))
            result = searched.with_terms(request.adopted)
        self._show(request, result)
        self._place_threshold()

    def _refit(self) -> None:
        """Read the data again, unless these settings were tried before."""
        settings, threshold = self._read_settings(), self._request.options.get("threshold")
        try:
            request = self._request_for(settings).varied(threshold=threshold)
            with self._working("Drawing" if settings in self._known else "Reading the data again"):
                if settings not in self._known:
                    self._known[settings] = request.run()
                result = self._known[settings]
                same = result._threshold == threshold
                self._start_from(request, result if same else result.with_threshold(threshold))
        except BaseException:
            self._restore_settings()
            raise
        self._settings = settings

    def _request_for(self, settings: _Settings) -> Request:
        degree, method, switches, claims = settings
        changes: dict[str, Any] = {}
        if degree != self._first_settings[0]:
            changes["degree"] = degree or None
        if method != self._first_settings[1]:
            changes["method"] = method
        if claims != self._first_settings[3]:
            changes |= {keyword: list(own) or None for keyword, own in claims._asdict().items()}
        if not all(switches):
            whole = self._symmetry
            kept = [*compress(whole.generators, switches)]
            maps = [*compress(whole.maps, switches[len(whole.generators) :])]
            subgroup = varied(whole, generators=kept, jet=jet_of(whole).kind, maps=maps)
            changes["symmetry"] = subgroup.text.replace("\n", "; ")
        return self._asked.varied(**changes)

    def _restore_settings(self) -> None:
        with self._silently():
            self._degree.value, self._method.value, switches, claims = self._settings
            self._claims.show(claims)
            for switch, value in zip(self._switches, switches, strict=True):
                switch.value = value

    def _start_from(self, request: Request, result: Result) -> None:
        """Take up a result with new factors, which has a scale and a path of its own."""
        scale = Scale.of(result)
        limits = [scale.threshold(place) for place in (0, LAST_POSITION)] if scale else []
        ends = [result.with_threshold(limit) for limit in limits]
        self._scale = scale
        self._explorer.reset(result, ends)
        self._show(request, result)
        self._place_threshold()

    def _place_threshold(self, *, slider: bool = True) -> None:
        """Make the controls say the current threshold. A slider that is being dragged stays."""
        scale, given = self._scale, self._request.options.get("threshold")
        # Where a threshold means nothing, Automatic is still the way back from adopted terms.
        is_needed = scale is not None or self._request.adopted is not None
        self._threshold_row.layout.display = None if is_needed else "none"
        for control in (self._threshold, self._slider):
            control.layout.display = None if scale else "none"
        if scale is None:
            return
        with self._silently():
            self._threshold.value = float(f"{scale.automatic:.3g}") if given is None else given
            if slider:
                self._slider.value = scale.position(given)

    def _show(self, request: Request, result: Result) -> None:
        first = self._known[self._first_settings]
        is_above = (result.equations, result.warnings) == (first.equations, first.warnings)
        findings = page.render_equations(result)
        if not is_above:
            findings = page.render_verdict(result) + findings + page.render_warnings(result)
        library_size = "" if result._estimate.statement else page.render_library_size(result, first)
        table = card(page.render_parameters(result), page.render_fit_details(result), library_size)
        if result.equations != self._result.equations:
            for view in self._views.values():
                view.clear()
        self._request, self._result = request, result
        self._findings.value, self._table.value = card(findings), table
        self._explorer.mark(result)
        self._publish()

    def _publish(self) -> None:
        """Set the variable, and say so."""
        self.tuned.set(self._result)
        name = code(self.tuned.name)
        self._line.value = card(
            row(dim("Tuning sets"), name, dim("to this result. To reproduce it, run:")),
            pasteable(self._request.code()),
        )

    def _open_tab(self) -> None:
        """A forecast may take long, so it waits for its button."""
        view = self._views.get(["Terms", *self._views][self._tabs.selected_index or 0])
        if view is not None and view is not self._views["Forecast"] and not view.is_drawn:
            self._draw(view)

    def _draw(self, view: View) -> None:
        with self._working(view.task), activate_front_end(self._request.command_line):
            view.draw(self._request.data, self._result)
