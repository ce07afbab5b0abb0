"""The hybrid with Sobol points in place of the curve, to show what the curve earns."""

import warnings

from scipy.stats import qmc

from mgas_core import MGAS
from mgas_core.archive import Origin


class SobolMGAS(MGAS):
    def __init__(self, bounds):
        super().__init__(bounds)
        land, sequence = self._engine.variant.land, qmc.Sobol(len(bounds), seed=0)

        def iterate():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about counts that are no power of 2
                land.add(land.space.from_cube(sequence.random(4)), Origin.CURVE)
            return True

        self._engine.variant.line.iterate = iterate
