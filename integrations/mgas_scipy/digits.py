"""How finely a column of numbers was written down."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from .constraints import Floats


def last_place(number: float, column: Floats) -> float:
    """The unit of a number's last digit, by the decimals or the digits that its column mostly has.

    One number does not tell: 0.5 may be exact, or all that is left of 0.4987.
    """
    values = np.unique(column[np.isfinite(column) & (column != 0)])
    if not len(values):
        return 1.0
    written = [Decimal(repr(value)).normalize().as_tuple() for value in values.tolist()]
    exponent = np.floor(np.median([int(each.exponent) for each in written]))
    digits = np.ceil(np.median([len(each.digits) for each in written]))
    if number:
        exponent = max(exponent, Decimal(repr(float(number))).adjusted() + 1 - digits)
    with np.errstate(over="ignore"):
        is_single = (values == values.astype(np.float32)).all()
    return max(10.0**exponent, float(np.spacing(np.float32(abs(number)))) if is_single else 0.0)
