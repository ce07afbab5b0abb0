"""A *fit* is a trial that shows many errors, which might all vanish: residuals, or many terms."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...terms import PADDING
from .trials import Trials

# Terms make a fit if there are more than this many an axis. Fewer can all tie at any height.
MANY = 2


def is_fit(view: Trials, trial: int) -> bool:
    if trial in view.terms:
        return view.terms[trial].size > MANY * view.space.dim
    return trial in view.residuals


def misfits(view: Trials, trial: int) -> Floats:
    """A fit's errors. That of a term is how far it is above the mean of its row."""
    if trial not in view.terms:
        return view.residuals[trial]
    terms = view.terms[trial]
    return np.where(terms > PADDING, terms - _means(terms), 0).ravel()


def perfect_score(view: Trials, trial: int) -> float:
    """What a fit's score would be without any error."""
    return sum(_means(view.terms[trial]).ravel().tolist()) if trial in view.terms else 0.0


def _means(terms: Floats) -> Floats:
    is_real = terms > PADDING
    shares = is_real / is_real.sum(axis=1, keepdims=True)
    return np.asarray((terms * shares).sum(axis=1, keepdims=True))
