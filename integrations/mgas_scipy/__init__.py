"""MGAS as a method for `scipy.optimize.minimize`, as a global optimizer, and as a fitter."""

from .drop_in.call import mgas
from .fit.curves import curve_fit
from .fit.squares import least_squares
from .method import mgas_method

__all__ = ["curve_fit", "least_squares", "mgas", "mgas_method"]
