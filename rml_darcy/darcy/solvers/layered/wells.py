"""The links between each bore and the sheets that it is open to, and the water in its casing."""

import numpy as np

from rml_darcy.core.arrays import Mask
from rml_darcy.darcy.linalg.affine import Affine
from rml_darcy.darcy.linalg.matrices import Matrices
from rml_darcy.darcy.linalg.tape import Product, Traced, added, constant
from rml_darcy.darcy.solvers.aquifer import FILM
from rml_darcy.darcy.solvers.layered.columns import Columns
from rml_darcy.darcy.solvers.layered.stack import Stack
from rml_darcy.darcy.solvers.medium import Conductor, Law, Store

_UNDRILLED = 1e-7
"""What is left of the links of a well that a scenario lacks. Its level is then a screen's mean."""
_THIN = 0.01
"""The width over which the level in a bore meets the base, as a share of the head scale."""


class WellLinks:
    def __init__(self, stack: Stack, matrices: Matrices, scale: float) -> None:
        screens, layout, self._scale = stack.screens, stack.layout, scale
        self._bore, sheet = np.nonzero(screens.shares)
        centres, rings = screens.centres, screens.rings[self._bore]
        self.points, self.probe = centres[self._bore], stack.in_sheets(rings, sheet)
        self._columns = Columns(stack.flow, layout, self.points)
        is_own = stack.owners[sheet] == np.arange(len(stack.layers))[:, None]
        open_shares = screens.shares[self._bore, sheet] * (stack.bottoms - stack.tops)[sheet]
        self._open = (is_own * open_shares)[:, :, None]
        """For each layer and link, the share of the layer's thickness that the link drains."""

        def of_bores(key: str) -> list[Affine]:
            stated = (getattr(bore, key) or 0.0 for bore in screens.bores)
            return [layout.affine(x, at[None]) for x, at in zip(stated, centres, strict=True)]

        skins = of_bores("skin")
        own = Affine.known(screens.resistances[self._bore], layout.size)
        self._resistance = own + Affine.stacked([skins[k] for k in self._bore]).scaled(0.5 / np.pi)
        self._casing = Affine.stacked(of_bores("casing_radius"))
        has_casing = np.array([bore.casing_radius is not None for bore in screens.bores])
        self.is_felt_idle = has_casing | (np.bincount(self._bore) > 1)
        """Whether each well changes the flow even while it does not pump."""

        level = stack.in_bores(self._bore)
        difference, heads = self.probe - level, []
        if stack.layers.table_moves:
            # Between the water table and the bore the thickness is their mean, after Dupuit.
            table = stack.in_sheets(rings, 0 * sheet)
            heads = [table, level if np.sum(stack.owners == 0) == 1 else table]
        self.conductor = Conductor(
            (Product.of(difference),),
            Product.of(matrices.form((difference, difference))),
            tuple(map(Product.of, heads)),
            tuple((Product.of(matrices.form((difference, head))),) for head in heads),
        )
        every = stack.in_bores(np.arange(len(centres)))
        self.store = Store(Product.of(every), Product.of(matrices.form((every, every))))

    def conductance(self, p: Traced, drilled: Mask) -> Law:
        columns, strength = self._columns, np.where(drilled, 1, _UNDRILLED)[self._bore, None]
        factor = self._resistance.traced(p) ** -1.0 * strength
        kappa = [x * factor * own for x, own in zip(columns.kappa(p), self._open, strict=True)]
        first, *rest = (x * b for x, b in zip(kappa, columns.thicknesses(p), strict=True))
        below = added([constant(0), *rest])
        table = columns.water_table(p, _THIN * self._scale, FILM * self._scale)

        def law(*heads: Traced) -> Traced:
            return below + (kappa[0] * added([*map(table, heads)]) * 0.5 if heads else first)

        return law

    def content(self, p: Traced, drilled: Mask) -> Law:
        radius = self._casing.traced(p)
        return (radius * radius * (np.pi * drilled[:, None])).__mul__
