"""The trial to use from a noisy study."""

from __future__ import annotations

import math
from contextlib import suppress

from optuna.trial import FrozenTrial, TrialState

from .history import Result
from .layout import Point
from .mirror import Mirror


def recommended(mirror: Mirror, trials: list[FrozenTrial]) -> FrozenTrial:
    """The trial at the search's estimate, for a mirror that has read these trials."""
    results = [
        result
        for result in sorted(mirror.history.results, key=lambda result: result.number)
        if _is_usable(mirror, result, trials[result.number])
    ]
    if not results:
        raise ValueError(
            "study has no completed trial with a finite value that keeps all constraints"
        )
    if mirror.history.axes:
        run, by_point = mirror.run({}), dict[Point, list[Result]]()
        for result in results:
            if (point := run.point(result.place)) is not None:
                by_point.setdefault(point, []).append(result)
        if by_point and (estimate := run.search.estimate):
            point = tuple(estimate.x.tolist())
            if point not in by_point:  # as when the estimate is a pruned trial
                with suppress(ValueError):  # there is no model
                    mean, std = run.search.predict(points := list(by_point))
                    point = points[(mean + std).argmin()]
            if point in by_point:  # of repeats, the most typical one
                chosen = min(by_point[point], key=lambda each: abs(each.values[0] - estimate.fun))
                return trials[chosen.number]
    return trials[min(results, key=lambda result: result.values).number]


def _is_usable(mirror: Mirror, result: Result, trial: FrozenTrial) -> bool:
    return (
        trial.state == TrialState.COMPLETE
        and math.isfinite(result.values[0])
        and all(limit <= 0 for limit in result.constraints.values())
        and not (mirror.rule and mirror.rule.excess(dict(trial.params)))
    )
