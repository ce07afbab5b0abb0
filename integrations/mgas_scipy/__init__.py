"""MGAS as a method for `scipy.optimize.minimize`, as a global optimizer, and as a fitter."""

from .curves import curve_fit
from .drop_in.call import mgas
from .fitting import least_squares
from .method import mgas_method

__all__ = ["curve_fit", "least_squares", "mgas", "mgas_method"]
