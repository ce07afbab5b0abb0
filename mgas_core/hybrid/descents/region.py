"""The ellipsoid in which a descent looks, and the steps by which its points are known."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from ...arrays import Floats, Ints, Mask, columns_of, largest
from ..view.view import View

# The largest ratio of curvatures that shapes it at once, and its own largest ratio of axes.
MAX_CONDITION, MAX_ASPECT = 1e4, 1e7
# The radius never passes this, in a bounded space.
MAX_RADIUS = 1.0


class Region:
    """Its points are centre + scale · radius · basis · s, for steps with ‖s‖ ≤ 1."""

    def __init__(self, view: View, centre: int, axes: Ints, radius: float) -> None:
        self.view, self.centre, self.axes, self.radius = view, centre, axes, radius
        self.scale = view.scale(centre)[axes]
        self.basis: Floats = np.eye(len(axes))
        self.inverse: Floats = np.eye(len(axes))

    def rows(self) -> Floats:
        """The axes of the ellipsoid, in units, for a radius of 1."""
        return self.basis.T * self.scale

    @property
    def here(self) -> Floats:
        """The centre's units on its axes."""
        return np.asarray(self.view.units[self.centre][self.axes])

    def offsets(self, units: Floats) -> Floats:
        return np.asarray((columns_of(units, self.axes) - self.here) / self.scale)

    def steps_at(self, points: Floats) -> Floats:
        return self.offsets(self.view.frame.to_unit(points)) @ (self.inverse.T / self.radius)

    def steps_to(self, trials: Ints | list[int]) -> Floats:
        return self.offsets(self.view.units.take(trials, 0)) @ (self.inverse.T / self.radius)

    def units(self, steps: Floats) -> Floats:
        offsets: Floats = steps @ (self.radius * self.basis.T * self.scale)
        return np.asarray(self.here + offsets)

    def points(self, steps: Floats) -> Floats:
        """The user's points, inside the box and the known constraints."""
        return self.view.repaired(self.view.move(self.centre, self.axes, self.units(steps)))

    def resize(self, factor: float) -> None:
        self.radius *= factor
        if not self.view.frame.is_uneven:
            self.radius = min(self.radius, MAX_RADIUS)

    def reshape(
        self, hessian: Floats, rate: float, blur: float = 0.0, condition: float = MAX_CONDITION
    ) -> None:
        """Stretch along the directions that curve least: with a `rate` of 1, until none does.

        The Hessian is by offsets. Curvatures along the basis that are below `blur` count as equal.
        """
        eigenvalues, vectors, _ = lapack.dsyevd(self.basis.T @ hessian @ self.basis)
        eigenvalues = np.abs(eigenvalues) + blur
        if not 0 < (top := largest(eigenvalues)) < math.inf:
            return
        logs = np.log(np.maximum(eigenvalues / top, 1 / condition))
        stretch = np.exp(-0.5 * rate * (logs - logs.sum() / len(logs)))
        basis, inverse = self.basis @ (vectors * stretch), (vectors / stretch).T @ self.inverse
        if largest(basis) * largest(inverse) < MAX_ASPECT:
            self.basis, self.inverse = basis, inverse

    def trim(self, longest: float) -> None:
        """Take its principal axes as the basis, the longest first, and cut them to that offset."""
        turn, lengths, _ = np.linalg.svd(self.basis)
        lengths = np.minimum(lengths * self.radius, longest)
        self.radius = lengths.item(0)
        lengths /= self.radius
        self.basis, self.inverse = turn * lengths, (turn / lengths).T

    def movable(self) -> Mask:
        """Its axes, without the integers whose next value it no longer reaches."""
        spacing = self.view.frame.spacing(self.view.points[self.centre])[self.axes] / self.scale
        return np.asarray(self.radius * np.linalg.norm(self.basis, axis=1) > 0.6 * spacing)

    def keep(self, kept: Mask) -> None:
        """Become the section through the centre along some of the axes."""
        self.axes, self.scale = self.axes[kept], self.scale[kept]
        self.inverse = np.asarray(np.linalg.qr(self.inverse[:, kept], mode="r"), float)
        self.basis = np.asarray(np.linalg.inv(self.inverse), float)
