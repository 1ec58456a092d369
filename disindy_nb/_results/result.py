"""What a discovery returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from sys import float_info
from typing import Any

import pandas as pd
import sympy
import xarray as xr

from .._data import gather
from .._discovery.constants.linear import read_constants
from .._discovery.declaring import observe_for
from .._discovery.diagnostics import diagnose
from .._discovery.estimate import Caution, Estimate, FamilyFit
from .._discovery.found_forms import InnerConstant
from .._discovery.options import FitOptions, checked_threshold, whole
from .._discovery.scarce.reconstruction import Reconstruction, reconstructed
from .._discovery.verdict import Diagnosis
from .._errors import DisindyError
from .._estimators.dynamics import is_history
from .._hints import activate_front_end
from .._regression.fit import Fit
from .._regression.library import rounded
from .._regression.nonlinear.model import ParametricModel
from .._rich import Rich
from .._simulation.implicit import explicit
from .._symbolic import Symmetry, to_text
from .._symbolic.interface import jet_of
from .._symbolic.notation.printing import ordered_terms
from .._symbolic.parsing.constraints import as_equation
from . import saving
from .alternatives import Alternative, Terms, adopted, alternatives_of
from .constants import equations_by_run, fitted_constants
from .curves import curves_of
from .latex import format_latex
from .parameters import PARAMETER_COLUMNS, Parameter, collect_parameters
from .precision import count_required_digits
from .record import Coefficient, Fits, Provenance, Record, Shown
from .refitting import refit_terms
from .states import BoundModel, bind_model

_MAX_SAMPLE_COUNT = 1_000_000
_PATH = ("field", "terms", "residual", "equation", "chosen")
_LINEARIZED = (
    "These terms were fitted to first order about the selected ones. For a full fit, pass the data "
    "to with_terms as well."
)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Rich):
    """The equations that `discover` or `fit` returns, with their uncertainty and diagnostics.

    Read `verdict` and `warnings` first, then `equations` and `parameter_table`. A result is
    immutable: `with_threshold` and `with_terms` return a new one. It keeps a copy of up to two
    million data values for its plot, which is neither saved nor pickled.

    Examples
    --------
    >>> import disindy_nb as dn
    >>> result = dn.discover(dn.examples.burgers(), "d_t; d_x; t*d_x + d_u")
    >>> result.verdict, list(result.coefficients["term"])
    ('supported', ['u*u_x', 'u_xx'])
    """

    _estimate: Estimate
    _options: FitOptions
    _provenance: Provenance
    _threshold: float | None
    _saved: Shown | None = None

    @cached_property
    def equations(self) -> tuple[sympy.Eq, ...]:
        """One equation per evolving field, solved for its highest time derivative, or none.

        One that was given to `fit` has numbers for its constants, and its leading term on the left.
        A constant that differs between the runs has its mean.
        """
        if self._shown:
            return self._shown.equations
        found: dict[int, sympy.Eq] = {}
        for family, fit in self._fits:
            equations = family.library.equations(fit.coefficients)
            found.update(zip(family.library.fields, equations, strict=True))
        return tuple(found[field] for field in sorted(found))

    @property
    def constraints(self) -> tuple[sympy.Eq, ...]:
        """The relations without a time derivative that the data obey, found or declared.

        Any multiple of a constraint could be added to the equations without changing the fit.

        Examples
        --------
        >>> import disindy_nb as dn
        >>> dn.discover(dn.examples.navier_stokes(1), "galilean; rotation").constraints
        (Eq(u_x + v_y, 0),)
        """
        jet = jet_of(self.symmetry)
        return tuple(as_equation(each, jet) for each in self._estimate.constraints)

    @property
    def hidden_states(self) -> tuple[str, ...]:
        """The names of the states that have an equation but were not measured."""
        model = self._estimate.model
        return tuple(model.jet.dependent[field].name for field in model.hidden) if model else ()

    @property
    def diffusion(self) -> dict[str, sympy.Expr]:
        """The amplitude of each field's white random force, in Itô's convention.

        The force is added to the right side in `equations`. A deterministic law has none.
        """
        return self._estimate.model.compute_amplitudes() if self._estimate.model else {}

    @property
    def verdict(self) -> str:
        """The reliability of the equations. Only ``"supported"`` has no warnings.

        - ``"supported"``: noise and discretisation error explain the residual, and no other
          model fits equally well.
        - ``"approximate"``: the same equation is the best on every subset of the data, but a
          stated fraction is unexplained. The intervals include that discrepancy.
        - ``"undecided"``: other models fit equally well, subsets of the data disagree, or the
          data reject the symmetry.
        - ``"none"``: there is no equation.
        """
        return self._diagnosis.verdict

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Reasons for doubt, each with a ``.code`` and a ``.message``. Good results have none."""
        return self._diagnosis.warnings

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row per term, with a 95% interval. A term that the symmetry fixes has no width."""
        return pd.DataFrame(self._rows, columns=Coefficient._fields)

    @property
    def parameter_table(self) -> pd.DataFrame:
        """Every fitted number, with its 95% interval and its unit.

        The columns are ``name``, ``equation``, ``value``, ``low``, ``high`` and ``unit``. After
        `fit`, each row is a constant. After `discover`, each coefficient has a row, with its term
        as ``name`` and the left-hand side as ``equation``, and any named constants follow. The
        unit is empty if the data have no units, or do not determine it.

        Examples
        --------
        >>> import disindy_nb as dn
        >>> table = dn.discover(dn.examples.burgers(), "d_t; d_x").parameter_table
        >>> list(table["name"]), list(table["value"].round(2))
        (['u*u_x', 'u_xx'], [-1.0, 0.01])
        """
        rows = [parameter.to_row() for parameter in self._parameters]
        return pd.DataFrame(rows, columns=PARAMETER_COLUMNS)

    @property
    def parameters(self) -> dict[str, float]:
        """The constants by name: those of `fit`'s equation, of generators, and within terms."""
        if constants := fitted_constants(self._estimate):
            return {each.name: each.value for each in constants}
        if self._shown:
            return dict(self._shown.parameters)
        fits = [(family.library, fit) for family, fit in self._fits]
        inner = {each.name: each.value for each in self._inner_constants}
        inner |= {name: value for name, (value, _, _) in self._estimate.model_constants.items()}
        return self._estimate.constants | read_constants(self.symmetry, fits) | inner

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each constant of `fit`'s equation, or of a function that was found.

        An end is infinite where the data set no limit. A fixed constant's interval has no width.
        """
        inner = {c.name: (c.value - c.margin, c.value + c.margin) for c in self._inner_constants}
        inner |= {
            name: (low, high) for name, (_, low, high) in self._estimate.model_constants.items()
        }
        return {
            each.name: (each.low, each.high) for each in fitted_constants(self._estimate)
        } | inner

    @property
    def curves(self) -> dict[str, pd.DataFrame]:
        """The coefficients that vary with a coordinate in no closed form, by their names.

        For a term such as ``-1.07*c(x)*u_x``, the table under ``"c"`` has the whole coefficient
        -1.07 c(x) against x: its ``value``, and the ``low`` and ``high`` ends of a 95% band.
        """
        return {each.curve.args[0].name: each.table for each in curves_of(self._fits)}

    @property
    def symmetry(self) -> Symmetry:
        """The symmetry that every equation admits."""
        return self._estimate.symmetry

    @property
    def threshold(self) -> float:
        """The threshold that was given or, without one, one that keeps the data's own choice."""
        if self._shown:
            return self._shown.threshold
        return self._automatic if self._threshold is None else self._threshold

    @property
    def residual(self) -> float:
        """The size of what the equations leave, noise included, relative to their left sides."""
        if self._shown:
            return self._shown.residual
        return max((fit.relative_residual for _, fit in self._fits), default=1.0)

    @property
    def path(self) -> pd.DataFrame:
        """The best equations from simple to accurate, with their number of terms and residual."""
        path = (each for each in self._alternatives if each.kind == "path")
        rows = [(one.fields, one.size, one.residual, one.text, one.is_shown) for one in path]
        return pd.DataFrame(rows, columns=_PATH)

    @property
    def log_likelihood(self) -> float | None:
        """The log probability density of the samples, with the states integrated out.

        It is None unless these very equations were fitted by their likelihood, as those of most
        time series are. It can be compared between results for the same samples.
        """
        return self._estimate.log_likelihood if self._shows_selected_terms else None

    @property
    def alternatives(self) -> pd.DataFrame:
        """The competing models, best first, with the columns ``equations`` and ``probability``.

        The probabilities are among the models that `discover` fitted by their likelihood. A result
        of the weak form lists its equations and their rivals, with NaN for the probability.
        """
        rows = list(self._estimate.alternatives)
        if not rows and self._fits:
            selected = (f.library.written(fit.coefficients) for f, fit in self._estimate.fits)
            rivals = (other.text for other in self._alternatives if other.kind == "rival")
            rows = [(text, nan) for text in (" and ".join(selected), *rivals)]
        return pd.DataFrame(rows, columns=["equations", "probability"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, filled in or left out on the way."""
        return (*self._provenance.notes, *self._model_notes)

    def with_threshold(self, value: float | None) -> "Result":
        """Return the result at another threshold, without reading the data.

        Parameters
        ----------
        value : float or None
            Coefficients of smaller magnitude, in the data's units, are dropped and the others
            are refitted, until none is dropped. None restores the automatic selection.

        Returns
        -------
        Result

        Examples
        --------
        >>> import disindy_nb as dn
        >>> result = dn.discover(dn.examples.burgers(), "d_t; d_x")
        >>> list(result.with_threshold(0.5).coefficients["term"])
        ['u*u_x']
        """
        if value is not None:
            self._check_was_searched()
        return replace(self, _threshold=checked_threshold(value))

    def with_terms(self, terms: Terms, data: object = None) -> "Result":
        """Return the result with exactly these terms, and warnings if the data reject them.

        Parameters
        ----------
        terms : str, list of str or dict
            Candidates of the library, or a dict of such lists by field. Required terms, terms
            that the symmetry fixes and the equations of other fields are kept.
        data : optional
            As for `discover`. If given, the result is that of `fit` for these terms, with the
            constants c1, c2 and so on. Otherwise the stored matrices are used, which for a time
            series approximate the likelihood to first order about the selected terms.

        Returns
        -------
        Result

        Examples
        --------
        >>> import disindy_nb as dn
        >>> result = dn.discover(dn.examples.burgers(), "d_t; d_x")
        >>> [warning.code for warning in result.with_terms(["u*u_x"]).warnings]
        ['poor-fit']
        """
        self._check_was_searched()
        estimate = adopted(self._estimate, self._fits, terms)
        linearized = Result(estimate, self._options, self._provenance, None)
        if data is None:
            return linearized
        estimate, provenance = refit_terms(estimate, linearized._model, data, self._options)
        return Result(estimate, self._options, provenance, None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as versioned JSON, which `load_result` opens.

        Parameters
        ----------
        path : str or path-like
            The output file. It holds none of the data. A failed write leaves an old file intact.

        Examples
        --------
        >>> import tempfile
        >>> import disindy_nb as dn
        >>> with tempfile.TemporaryDirectory() as directory:
        ...     dn.discover(dn.examples.kdv(), "d_t; d_x").save(f"{directory}/kdv.json")
        """
        saving.save_record(self._record(), path)

    def simulate(
        self,
        data: object,
        *,
        sample_count: int | None = None,
        seed: int = 0,
        events: object = None,
        device: str | None = None,
    ) -> xr.Dataset:
        """Integrate the equations from the first time slice of `data`, on its grid.

        Parameters
        ----------
        data
            As for `discover`. Inputs are read from it at every time, and per-run constants are
            assigned to its runs in order. With hidden states or delays, the initial state is
            estimated from all of its samples, or else is the one that was fitted.
        sample_count : int, optional
            The number of paths to draw under the random force, along the dimension ``sample``.
            Without it, the drift alone is integrated.
        seed : int, default 0
            The seed of those draws.
        events : table, optional
            As for `fit`. They replace the events that the result was fitted with.
        device : str, optional
            As for `discover`.

        Returns
        -------
        xarray.Dataset
            The forecast, with the variables and times of `data`.

        Examples
        --------
        >>> import disindy_nb as dn
        >>> result = dn.discover(dn.examples.hopf(), "d_t")
        >>> unseen = dn.examples.hopf(trajectories=1, seed=3)
        >>> float(abs(result.simulate(unseen).x - unseen.x).max()) < 0.01
        True
        """
        from .._simulation.forecast import forecast

        seed = whole("seed", seed, 0, 2**63 - 1)
        if sample_count is not None:
            sample_count = whole("sample_count", sample_count, 1, _MAX_SAMPLE_COUNT)
            if not self.diffusion:
                raise DisindyError("sample_count needs a random force, and this result has none.")
        if self._model or events is not None:
            if self._model is None:
                raise DisindyError("events need a result of dn.fit with events or initial_values.")
            units = dict(self._provenance.units)
            bound = bind_model(self._model, data, self._options, units, events, allows_times=True)
            return bound.simulate(sample_count, seed)
        units = dict(self._provenance.units)
        equations = self._integrable(self.equations)
        return forecast(
            equations,
            jet_of(self.symmetry),
            data,
            device=device,
            units=units,
            constraints=self.constraints,
            delays=self._estimate.delays,
            by_run=[self._integrable(own) for own in equations_by_run(self._estimate)],
        )

    def reconstruct(self, data: object, *, run: int = 0) -> xr.Dataset:
        """Return the solution of the equations that is closest to `data`, on a grid.

        Initial and boundary values are fitted, and the constants are held fixed. Of a record that
        is too long for one fit, one segment is returned.

        Parameters
        ----------
        data
            As for `discover`; typically scattered points, a few sensors or a short record.
        run : int, default 0
            The index of the run, from 0.

        Returns
        -------
        xarray.Dataset
            The fields, named as in the equations. `plot_reconstruction` draws them.

        Examples
        --------
        >>> import disindy_nb as dn
        >>> table = dn.examples.burgers(1, noise=0.05).to_dataframe().sample(500, random_state=0)
        >>> dn.fit(table, "u_t = nu*u_xx - u*u_x").reconstruct(table).u.dims
        ('t', 'x')
        """
        return self._reconstruction(data, run).as_dataset()

    def right_hand_side(self) -> Callable[..., Any]:
        """Return the right-hand sides as a numpy function.

        Returns
        -------
        callable
            It takes the variables as keywords, such as ``f(u=u, u_x=u_x)``.

        Examples
        --------
        >>> import disindy_nb as dn
        >>> f = dn.discover(dn.examples.burgers(), "d_t; d_x").right_hand_side()
        >>> round(float(f(u=2.0, u_x=1.0, u_xx=100.0)), 2)
        -1.0
        """
        from .._simulation.forecast import right_hand_side

        return right_hand_side(self._integrable(self.equations), jet_of(self.symmetry))

    def latex(self, digits: int | None = None, *, uncertainty: bool = False) -> str:
        r"""Return the equations as LaTeX for mathematics mode.

        Parameters
        ----------
        digits : int, optional
            Significant digits per coefficient. The default is 4, or more where terms cancel.
        uncertainty : bool, default False
            Write each number with its 95% interval, and with the digits that the interval
            resolves. Named constants follow the equations, one per line.

        Returns
        -------
        str

        Examples
        --------
        >>> import disindy_nb as dn
        >>> result = dn.discover(dn.examples.burgers(noise=0.1), "d_t; d_x; t*d_x + d_u")
        >>> result.latex(digits=1)
        'u_{t} = -u u_{x} + 0.01 u_{xx}'
        >>> print(result.latex(uncertainty=True))
        u_{t} = -u u_{x} + (0.0... \pm 0.000...)\, u_{xx}
        """
        digits = None if digits is None else whole("digits", digits, 1, 17)
        return format_latex(self._record(), digits, uncertainty)

    def __repr__(self) -> str:
        jet, digits = jet_of(self.symmetry), self._digits
        lines = [to_text(rounded(eq, digits), jet) for eq in self.equations] or ["No equation"]
        lines += [
            f"diffusion of {name} (Itô): {to_text(rounded(amplitude, digits), jet)}"
            for name, amplitude in self.diffusion.items()
        ]
        lines += [
            f"constraint: {to_text(rounded(c, 4), jet, decimals=True)}" for c in self.constraints
        ]
        constants = [f"{name} = {value:.{digits}g}" for name, value in self.parameters.items()]
        doubts = [f"verdict: {self.verdict}", *map(str, self.warnings)]
        return "\n".join([*lines, *constants, *doubts])

    def __reduce__(self) -> tuple[Any, ...]:
        """As the saved format, since tensors would cross processes as open files."""
        return _unpickled, (saving.encode_document(self._record()), self.symmetry)

    @cached_property
    def _model(self) -> ParametricModel | None:
        """The fitted model with the equations that are shown, unless those alone describe it."""
        if (model := self._estimate.model) is None or self._estimate.statement:
            return model
        sides = {equation.lhs: equation.rhs for equation in self.equations}
        model = replace(model, sides=tuple(sides.get(lhs, sympy.S.Zero) for lhs in model.leads))
        used = sympy.Tuple(*model.covariance, *(x for _, x in model.initial_values)).free_symbols
        constants = (
            c for c in model.constants if c.symbol in used or (model.delays and is_history(c))
        )
        return replace(model, constants=tuple(constants))

    def _bind_model(self, data: object, with_constants: bool = False) -> BoundModel:
        """Bind `_model` to `data` or, if `with_constants`, the selected model with symbols."""
        model = self._estimate.model if with_constants else self._model
        assert model is not None
        return bind_model(model, data, self._options, dict(self._provenance.units), None)

    def _reconstruction(self, data: object, run: int) -> Reconstruction:
        if self._model:
            return self._bind_model(data).reconstruct(run)
        by_run, observations = (
            equations_by_run(self._estimate),
            observe_for(self.symmetry, gather(data)),
        )
        equations = by_run[run] if run in range(len(by_run)) else self.equations
        return reconstructed(observations, self._integrable(equations), jet_of(self.symmetry), run)

    def _check_was_searched(self) -> None:
        if self._estimate.statement:
            raise DisindyError(
                "This result comes from dn.fit, which chooses no terms. Change the equation and "
                "fit it again, or let dn.discover choose."
            )

    def _integrable(self, equations: tuple[sympy.Eq, ...]) -> tuple[sympy.Eq, ...]:
        """What the user wrote need not be solved for the highest derivatives."""
        is_written = self._estimate.statement is not None
        return explicit(equations, jet_of(self.symmetry)) if is_written else equations

    def _record(self) -> Record:
        shown = Shown(
            given=self._threshold,
            equations=self.equations,
            rows=self._rows,
            parameters=tuple(self.parameters.items()),
            diagnosis=self._diagnosis,
            residual=self.residual,
            threshold=self.threshold,
            fits=self._fits,
        )
        return Record(self._estimate, self._options, self._provenance, shown)

    @property
    def _model_notes(self) -> tuple[str, ...]:
        is_linearized = self._estimate.log_likelihood is not None and not self._shows_selected_terms
        return (*self._estimate.notes, *[_LINEARIZED] * is_linearized)

    @property
    def _shows_selected_terms(self) -> bool:
        return all(fit.support == family.selected for family, fit in self._fits)

    @property
    def _shown(self) -> Shown | None:
        return self._saved if self._saved and self._saved.given == self._threshold else None

    @cached_property
    def _inner_constants(self) -> tuple[InnerConstant, ...]:
        """Those of the functions that are still in the equations."""
        shown = {row.term for row in self._rows}
        every = (each for family, _ in self._fits for each in family.forms.constants)
        return tuple(each for each in every if not shown.isdisjoint(each.terms))

    @cached_property
    def _diagnosis(self) -> Diagnosis:
        if self._shown:
            return self._shown.diagnosis
        with activate_front_end(self._provenance.front_end):
            data = self._provenance.retained_data
            return diagnose(self._estimate, self._fits, self._threshold is not None, data)

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:
        return tuple(collect_parameters(self._record()))

    @cached_property
    def _digits(self) -> int:
        return count_required_digits(self._record())

    @cached_property
    def _automatic(self) -> float:
        return min(
            filter(None, (family.threshold for family, _ in self._estimate.fits)), default=0.0
        )

    @cached_property
    def _fits(self) -> Fits:
        """The families that have equations, each with its fit at this threshold."""
        if self._shown:
            return self._shown.fits
        families = (family for family, _ in self._estimate.fits)
        # The whole library leaves a hidden state's convention open, so a threshold only prunes.
        automatic = float_info.min if self._estimate.model else self._automatic
        return tuple((family, family.fit(self._threshold, automatic)) for family in families)

    @cached_property
    def _rows(self) -> tuple[Coefficient, ...]:
        if self._shown:
            return self._shown.rows
        rows = [row for pair in self._fits for row in _coefficients(*pair, self._estimate)]
        fields = [field.name for field in self.symmetry.dependent]
        return tuple(sorted(rows, key=lambda row: fields.index(row.field)))

    @cached_property
    def _alternatives(self) -> tuple[Alternative, ...]:
        """The equations of the path and the rivals, any of which `with_terms` can adopt."""
        return tuple(alternatives_of(self._estimate, self._fits))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The saved file. Nothing in it is evaluated as code.

    Returns
    -------
    Result
        It displays what was saved, and can be thresholded and simulated without the data.

    Examples
    --------
    >>> import tempfile
    >>> import disindy_nb as dn
    >>> result = dn.discover(dn.examples.kdv(), "d_t; d_x")
    >>> with tempfile.TemporaryDirectory() as directory:
    ...     result.save(f"{directory}/kdv.json")
    ...     dn.load_result(f"{directory}/kdv.json").equations == result.equations
    True
    """
    return _restored(saving.load_record(path))


def _restored(record: Record) -> Result:
    shown = record.shown
    return Result(record.estimate, record.options, record.provenance, shown.given, shown)


def _unpickled(document: dict[str, Any], symmetry: Symmetry) -> Result:
    """`symmetry` travels apart, since a found one carries its evidence."""
    record = saving.decode_document(document, "The pickle")
    return _restored(replace(record, estimate=replace(record.estimate, symmetry=symmetry)))


def _coefficients(family: FamilyFit, fit: Fit, estimate: Estimate) -> list[Coefficient]:
    library, jet = family.library, family.library.jet
    found = library.terms(fit.coefficients)
    sides = [sympy.Add(*(t for e, t in found if e == own)) for own in range(len(library.leads))]
    terms = [(e, term) for e, side in enumerate(sides) if side for term in ordered_terms(side, jet)]
    rows = []
    for (equation, term), margin in zip(terms, family.margins(fit, terms), strict=True):
        value = float(found[equation, term])
        # The constants within a regressor's terms cast no doubt on those that are forced.
        if margin > 0 or family.override is None or estimate.constants:
            margin = max(margin, family.nuisance_error * abs(value))
        field, text = jet.dependent[library.fields[equation]].name, to_text(term, jet)
        margin = max(margin, family.forms.errors.get((equation, text), 0.0) * abs(value))
        rows.append(Coefficient(field, text, value, value - margin, value + margin))
    return rows
