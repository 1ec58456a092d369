"""Forecasts with a pressure, on a periodic box, by projection.

For each wave, the equations are v' = F + G p and the constraints C v = 0. They stay true if
C v' = 0, so p = −(C G)⁻¹ C F. For a fluid that is the Poisson equation of the pressure.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy
import torch

from .._errors import DisindyError
from .._hints import format_option
from .._symbolic import Jet, to_text
from .._symbolic.parsing.constraints import fields_in
from .exponential import apply
from .fourier import Box, SpectralModel
from .system import Array, Entries, Pressures, Slot, System, build_system, symbol_matrix


def system_with_pressures(
    equations: Sequence[sympy.Eq],
    constraints: Sequence[sympy.Eq],
    jet: Jet,
    delays: Mapping[str, float] | None,
) -> System:
    """The system, in which a field without an equation is whatever keeps the constraints true."""
    rows = [min(fields_in(equation.lhs, jet), default=0) for equation in equations]
    given = [field for field in range(len(jet.unknowns)) if field not in rows]
    forces = [
        sympy.Add(*(t for t in sympy.Add.make_args(e.rhs) if fields_in(t, jet) & {*given}))
        for e in equations
    ]
    forced = {row for row, force in zip(rows, forces, strict=True) if force != 0}
    kept = [each.lhs for each in constraints if fields_in(each.lhs, jet) <= forced]
    acting = {field for force in forces for field in fields_in(force, jet)}
    if not given or jet.time is None or len(kept) != len(given) or not acting >= {*given}:
        return build_system([equations], jet, delays)
    pairs = zip(equations, forces, strict=True)
    free = [sympy.Eq(e.lhs, e.rhs - force, evaluate=False) for e, force in pairs]
    still = [sympy.Eq(jet.symbol(p, jet.step(jet.time)), 0, evaluate=False) for p in given]
    system = build_system([[*free, *still]], jet, delays)
    if system.second_order or not system.space:
        raise DisindyError(_unsupported(jet.dependent[given[0]].name))
    return replace(
        system,
        pressures=Pressures(
            tuple(given),
            _entries(dict(zip(rows, forces, strict=True)), jet),
            _entries(dict(zip(given, kept, strict=True)), jet),
        ),
    )


def _entries(sums: Mapping[int, sympy.Expr], jet: Jet) -> Entries:
    entries, time = {}, jet.time or 0
    for row, total in sums.items():
        for part in sympy.Add.make_args(total) if total != 0 else ():
            number, term = part.as_coeff_Mul()
            if not term.is_Symbol or (place := jet.locate(term)) is None or place[1][time]:
                raise DisindyError(
                    "A forecast needs a pressure and its constraint to be linear, with constant "
                    f"coefficients, and {to_text(term, jet)} is not. Fit again without that term."
                )
            field, index = place
            entries[row, Slot(field, index[:time] + index[time + 1 :])] = float(number)
    return entries


def _unsupported(name: str) -> str:
    return (
        f"{name} enforces a constraint, which a forecast can only follow for equations of first "
        "order in time on a domain that is periodic along every axis. Give whole periods of such "
        f"data, or fit with {format_option('inputs', name)} to read it from the data."
    )


def require_periodic(system: System, is_periodic: bool) -> None:
    """A pressure would need boundary conditions, which the data do not give."""
    if system.pressures and not is_periodic:
        raise DisindyError(_unsupported(system.fields[system.pressures.fields[0]]))


class ProjectedModel(SpectralModel):
    """Adds the pressures' force to every rate. In the state they keep their first values."""

    def __init__(self, system: System, box: Box, origin: float, damped: bool) -> None:
        super().__init__(system, box, origin, damped)
        assert system.pressures is not None
        fields = list(system.pressures.fields)
        self.pressures = torch.tensor(fields, device=box.settings.device)
        forces, constraints = (
            symbol_matrix(entries, box.k, self.size, (len(box.k[0]),))
            for entries in (system.pressures.forces, system.pressures.constraints)
        )
        forces, constraints = forces[:, :, fields], constraints[:, fields]
        response = -np.linalg.pinv(constraints @ forces) @ constraints
        self.forces, self.response = (
            box.tensor(np.moveaxis(each, 0, -1)[None]) for each in (forces, response)
        )
        # The constraints leave the other modes of a pressure open, such as its mean.
        self.is_set = self.response.abs().sum(dim=2) > 0
        self.operator = box.tensor(self._operator(self.linear, self.members))

    def keep(self, members: Array) -> None:
        super().keep(members)
        self.operator = self.operator[members]

    def started(self, v: torch.Tensor) -> torch.Tensor:
        """Without the part of the start, such as noise, that breaks the constraints."""
        return v + apply(self.forces, apply(self.response, v))

    def completed(self, v: torch.Tensor, now: Array) -> torch.Tensor:
        pressures, whole = self._pressures(v, super()._rate(v, now)), v.clone()
        whole[:, self.pressures] = torch.where(self.is_set, pressures, v[:, self.pressures])
        return whole

    def _rate(self, v: torch.Tensor, now: Array) -> torch.Tensor:
        rate = super()._rate(v, now)
        return rate + apply(self.forces, self._pressures(v, rate))

    def _pressures(self, v: torch.Tensor, rate: torch.Tensor) -> torch.Tensor:
        """`rate` lacks the linear terms, which the steps integrate exactly."""
        return apply(self.response, rate + apply(self.operator + self.shift, v))
