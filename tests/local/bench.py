"""A view with no sources, on which one descent can be run alone."""

import numpy as np

from mgas_core.archive import Archive
from mgas_core.hybrid.descents.protocol import Status
from mgas_core.hybrid.view.stencil import Stencil
from mgas_core.hybrid.view.survey import Survey
from mgas_core.hybrid.view.view import View
from mgas_core.settings import Settings
from mgas_core.space import Space


class Bench:
    """Trial 0 is `start`. The default box has sides of 1, so that units are the user's values.

    `kinds` may hold the flags of the axes, and functions that give `residuals` or `gradients`.
    """

    def __init__(self, objective, start, bounds=(-0.5, 0.5), constraints=None, **kinds):
        self.rows = {name: kinds.pop(name, None) for name in ("residuals", "gradients")}
        self.objective, self.constraints = objective, constraints
        box = np.broadcast_to(bounds, (len(start), 2))
        kinds = {"integrality": None, "categorical": None, "log": None} | kinds
        self.archive = Archive(Space(box, start, **kinds), 1)
        self.view = View(self.archive, Settings(10, None, 1e-4, None, None, 1))
        self.survey = Survey(self.view)
        self.axes = np.arange(len(start))
        self.add([start])

    @property
    def x(self):
        return self.view.points[self.view.record]

    @property
    def fun(self):
        return self.view.score[self.view.record]

    def stencil(self):
        return Stencil(self.view, self.view.record, self.axes)

    def add(self, points):
        trials = self.view.add(np.array(points, float))
        self.answer()
        return trials

    def answer(self):
        """Evaluate the trials that have no result."""
        archive = self.archive
        for trial in range(archive.told, archive.size):
            x = archive.points[trial]
            value = self.objective(x)
            rows = self.constraints and np.array([self.constraints(x)], float)
            violation = 0.0 if rows is None else max(rows.max(), 0.0)
            if not np.isfinite(value):
                value = violation = np.inf
            archive.store([trial], [violation], np.array([[value]], float), rows)
            for name, function in self.rows.items():
                if function:
                    getattr(archive, name)[trial] = function(x)

    def run(self, steps, budget=1000):
        """The result of a search that is a generator, which has to end within the budget."""
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
            self.answer()
            assert self.view.size <= budget

    def finish(self, search, budget=1000):
        """The same for a descent."""
        while search.advance() is not Status.ENDED:
            self.answer()
            assert self.view.size <= budget
        return search


def bowl(bottom, hessian=None, level=0.0):
    hessian = np.eye(len(bottom)) if hessian is None else hessian
    return lambda x: level + (x - bottom) @ hessian @ (x - bottom) / 2


def turned(eigenvalues, seed=0):
    """A symmetric matrix with these eigenvalues, along random directions."""
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(eigenvalues),) * 2))[0]
    return turn * eigenvalues @ turn.T


def noisy(objective, deviation, seed=0):
    random = np.random.default_rng(seed)
    return lambda x: objective(x) + deviation * random.normal()


def printed(objective, form):
    return lambda x: float(form % objective(x))
