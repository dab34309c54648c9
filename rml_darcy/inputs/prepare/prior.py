"""The config's `[prior]` table, held against the size of the mesh."""

import numpy as np

from rml_darcy.darcy.mesh import Mesh
from rml_darcy.darcy.site import OperatorPrior, RangePrior
from rml_darcy.inputs.config.schema import PriorSection
from rml_darcy.inputs.prepare.files import InputFiles

_PAPERS_GAMMA, _PAPERS_ALPHA = 0.12, 1.12


def prior_of(section: PriorSection, mesh: Mesh, inputs: InputFiles) -> OperatorPrior | RangePrior:
    mean = inputs.field(section.mean, "prior.mean", mesh)
    width = np.ptp(mesh.extent, axis=1).max()
    if section.std is None or section.range is None:
        prior = OperatorPrior(section.gamma or _PAPERS_GAMMA, section.alpha or _PAPERS_ALPHA, mean)
        if (prior.gamma, prior.alpha) == (_PAPERS_GAMMA, _PAPERS_ALPHA) and not 0.05 < width < 20:
            inputs.warnings.append(
                f"The prior is the paper's, which suits the unit square, but the mesh is {width:g} "
                "wide. Set prior.std and prior.range"
            )
        return prior

    ranges = section.range if isinstance(section.range, list) else [section.range] * mesh.dimension
    cell = np.median(np.ptp(mesh.points[mesh.cells], axis=1).max(axis=1))
    if len(ranges) != mesh.dimension:
        inputs.faults.append(f"prior.range needs one number, or {mesh.dimension} for this mesh")
    elif not all(1e-8 < length / width < 1e4 for length in ranges):
        inputs.faults.append(f"prior.range is out of all proportion to a mesh {width:g} wide")
    elif max(ranges) < cell:
        inputs.warnings.append(
            f"prior.range is {max(ranges):g}, less than a typical cell's {cell:g}, so the mesh "
            "cannot show it. Are both in one unit?"
        )
    return RangePrior(section.std, tuple(ranges), section.direction or 0.0, mean)
