"""`MGASSampler`: Optuna's hooks."""

from __future__ import annotations

import copy
import math
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from optuna import Study, TrialPruned
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from mgas_core import MGAS, Patience

from . import storage
from .axes import Axis, Params, external
from .breaches import mark_breach, warn_of_best
from .claiming import claim_point
from .known import KnownConstraints
from .mirror import Mirror, check_size
from .parts import store_parts
from .place import Place
from .recommendation import recommended
from .storage import Claim
from .suggestion import Suggestion


class MGASSampler(BaseSampler):
    """A deterministic sampler for studies with one objective or several.

    >>> import optuna
    >>> study = optuna.create_study(sampler=MGASSampler())
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -9, 9) - 2) ** 2, n_trials=20)
    >>> round(study.best_params["x"], 6)
    2.0

    The study's storage is its only state, so any number of workers can share or resume a study.
    `variant`, `level`, `eta` and `eps` are those of `mgas_core.MGAS`.

    Args:
        search_space: Distributions by name, if known. Otherwise they are learned from the trials.
        seed: None is the one fixed run. Each whole number picks another, which repeats exactly.
        stop_when_exhausted: Stop the study once a finite space is covered, rather than warn and
            repeat points.
        patience: Stop the study once its best trial has converged, and this many later trials
            have not bettered it, or once a finite space is covered.
        constraints_func: Returns a trial's constraint values; ≤ 0 is feasible. From Optuna 5 on,
            `trial.set_constraint` does the same without it.
        terms_func: Returns a completed trial's terms: a row whose maximum is its value, or a matrix
            whose rows' maxima add up to it. If the study maximizes, read minimum for maximum.
        residuals_func: Returns a completed trial's residuals, whose sum of squares is its value,
            or minus its value if the study maximizes.
        known_constraints: A cheap function from a dict of parameters to values, where ≤ 0 is
            feasible. No trial gets parameters that break it.
    """

    def __init__(
        self,
        search_space: Mapping[str, BaseDistribution] | None = None,
        *,
        seed: int | None = None,
        stop_when_exhausted: bool = False,
        patience: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        terms_func: Callable[[FrozenTrial], ArrayLike | None] | None = None,
        residuals_func: Callable[[FrozenTrial], ArrayLike | None] | None = None,
        known_constraints: KnownConstraints | None = None,
        variant: Literal["hybrid", "paper"] = "hybrid",
        level: int | None = None,
        eta: float | None = None,
        eps: float = 1e-4,
    ) -> None:
        space = {} if search_space is None else search_space
        if not isinstance(space, Mapping) or not all(
            isinstance(name, str) and isinstance(distribution, BaseDistribution)
            for name, distribution in space.items()
        ):
            raise TypeError(f"search_space must map names to Optuna distributions, got {space!r}")
        check_size("search_space", len(space))
        functions = {
            "constraints_func": constraints_func,
            "terms_func": terms_func,
            "residuals_func": residuals_func,
            "known_constraints": known_constraints,
        }
        for name, function in functions.items():
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be callable, got {function!r}")
        if terms_func is not None and residuals_func is not None:
            raise ValueError("terms_func and residuals_func cannot be combined: give one of them")
        options: dict[str, Any] = {
            "variant": variant,
            "level": level,
            "eta": eta,
            "eps": eps,
            "seed": seed,
        }
        # The core names any bad option now, and not in the second trial.
        MGAS(
            [(0, 1)],
            **options,
            known_constraints=None if known_constraints is None else lambda _: 0.0,
        )
        waits = Patience(patience).trials < math.inf
        if waits and variant == "paper":
            raise ValueError("patience waits for convergence, which variant='paper' never reports")
        self.__setstate__(
            {
                "search_space": dict(space),
                "stop_when_exhausted": stop_when_exhausted,
                "patience": patience if waits else None,
                **functions,
                "options": options,
            }
        )

    def __getstate__(self) -> dict[str, Any]:
        return self._settings

    def __setstate__(self, settings: dict[str, Any]) -> None:
        # Earlier releases pickled fewer.
        added = dict.fromkeys(["patience", "known_constraints", "terms_func", "residuals_func"])
        self._settings: dict[str, Any] = added | settings
        self._lock = threading.RLock()
        self._cached: Mirror | None = None
        self._offered: dict[int, set[str]] = {}  # by trial: the names in its relative space
        self._repeating = self._warned = False  # of a space that is covered
        self._has_judged_best = False  # of the trials that the study had before this sampler
        self._waiting: tuple[MGAS, Patience] | None = None  # the search whose trials it counts

    def get_search(self, study: Study) -> MGAS:
        """A copy of the core's search for a study, as `mgas_core.plot` takes it.

        Its variables are the parameters of `search_space`, and then the others by first trial and
        by name. One that does not hold the parameter's value says so, as "kind (index)" does.
        """
        mirror = self._new_mirror(study)
        mirror.read(storage.all_trials(study))
        if not mirror.history.axes:
            raise ValueError("study has no finished trial, so its search space is unknown")
        return mirror.run({}).search

    def recommend(self, study: Study) -> FrozenTrial:
        """Of the completed trials that keep all constraints, the one believed to be truly best.

        Under noise `study.best_trial` is a lucky one. On exact values the two are the same.
        """
        if (count := len(study.directions)) > 1:
            raise ValueError(f"recommend needs one objective, but study has {count}")
        mirror, trials = self._new_mirror(study), storage.all_trials(study)
        mirror.read(trials)
        return copy.deepcopy(recommended(mirror, trials))

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            mirror = self._read(study)
            if mirror.rule and not self._has_judged_best:
                self._has_judged_best = True
                warn_of_best(study, mirror.rule)
            if not mirror.history.axes:
                # An empty claim says that this trial began before the space was known. Reading
                # again after it is stored ensures that no worker with a known space misses it.
                storage.write_claim(study, trial, Claim())
                mirror = self._read(study)
            self._offered[trial.number] = set(mirror.history.distributions)
            return dict(mirror.history.distributions)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            mirror = self._mirror(study) if trial.number in self._offered else self._read(study)
            offered, history = self._offered.pop(trial.number, set()), mirror.history
            if not search_space or not history.axes:
                return {}
            fixed = mirror.withheld(study, offered - search_space.keys()) | mirror.given(trial)
            try:
                claim = claim_point(mirror, study, trial, fixed)
            except ValueError as error:
                if "fixed_params" not in trial.system_attrs or not mirror.rule:
                    raise
                raise TrialPruned(f"With the enqueued values, {error}") from None
            claim = mirror.claims[trial.number] = claim or self._repeat(mirror, trial, fixed)
            if mirror.rule or claim.relative:  # one value may then move those after it
                return {}
            values = {}
            for name, distribution in search_space.items():
                axis = Axis.of(distribution)
                # Only `sample_independent` sees this trial's own choices. A storage may have
                # altered ours: a tuple comes back as a list, and an enum as its value.
                unsure = axis.categorical and name in offered
                if name in claim.point and history.axes.get(name) == axis and not unsure:
                    values[name] = external(distribution, claim.point[name])
            return values

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """A value for a category, or for a parameter that is new or whose range varies."""
        with self._lock:
            suggestion = Suggestion(
                self._mirror(study), study, trial, param_name, param_distribution
            )
            return suggestion.value()

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._settings["constraints_func"] is not None:
            self._store_constraints(study, trial, state)
        if self._settings["known_constraints"] is not None and state == TrialState.COMPLETE:
            with self._lock:
                if rule := self._mirror(study).rule:
                    mark_breach(study, trial, rule)
        if state == TrialState.COMPLETE and values and math.isfinite(values[0]):
            for name in ("terms", "residuals"):
                if (function := self._settings[f"{name}_func"]) is not None:
                    store_parts(study, trial, values[0], name, function(trial))
        if self._stops:
            with self._lock:
                # The result is not in the storage yet.
                finished = copy.copy(storage.all_trials(study)[trial.number])
                finished.state, finished.values = state, values and list(values)
                if self._is_over(self._read(study), finished):
                    try:
                        study.stop()
                    except RuntimeError:  # there is no loop to stop under ask and tell
                        self._warn_of_repeats()

    @property
    def _stops(self) -> bool:
        return self._settings["stop_when_exhausted"] or self._settings["patience"] is not None

    def _is_over(self, mirror: Mirror, trial: FrozenTrial) -> bool:
        """Whether the study should stop, now that this trial has finished."""
        place, history = Place.of(trial, storage.read_claim(trial)), mirror.history
        mirror.finish(trial, place)
        if not history.axes:
            return False
        # Values that were fixed for this trial alone do not bind the next, unlike those of a
        # PartialFixedSampler.
        one_off = trial.system_attrs.keys() & {"fixed_params", "retry_history"}
        run = mirror.run({} if one_off else place.claim.pins(history.latest))
        if self._waiting is None or self._waiting[0] is not run.search:
            self._waiting = run.search, Patience(self._settings["patience"])
        if history.any_completed and self._waiting[1].is_over(run.search):
            self._waiting = None  # a further `optimize` has new patience
            return True
        return run.exhausted

    def _store_constraints(self, study: Study, trial: FrozenTrial, state: TrialState) -> None:
        try:
            given = self._settings["constraints_func"](trial)
            limits = [float(limit) for limit in (given if np.iterable(given) else [given])]
            if any(map(math.isnan, limits)):
                raise ValueError(f"constraints_func must not return NaN, got {limits}")
        except Exception as error:
            # Any other trial may have stopped before it computed what the function reads.
            if state == TrialState.COMPLETE:
                raise
            if state == TrialState.PRUNED:
                warnings.warn(
                    f"constraints_func failed on a pruned trial, so none are stored: {error!r}",
                    stacklevel=2,
                )
        else:
            storage.write_constraints(study, trial, limits)

    def _repeat(self, mirror: Mirror, trial: FrozenTrial, fixed: Params) -> Claim:
        """A point for when every point has been tried."""
        if "fixed_params" not in trial.system_attrs:
            self._repeating = True
            if not self._stops:
                self._warn_of_repeats(
                    " With stop_when_exhausted=True, study.optimize stops instead."
                )
        return mirror.unguided(mirror.history.axes, trial.number, fixed)

    def _warn_of_repeats(self, advice: str = "") -> None:
        if self._repeating and not self._warned:
            self._warned = True
            warnings.warn(
                "MGASSampler has exhausted the search space, so trials now repeat earlier ones."
                + advice,
                stacklevel=2,
            )

    def _mirror(self, study: Study) -> Mirror:
        if self._cached is None or self._cached.identity != storage.identity(study):
            self._cached, self._offered = self._new_mirror(study), {}
            self._repeating = self._warned = self._has_judged_best = False
        return self._cached

    def _read(self, study: Study) -> Mirror:
        """The study's mirror, up to date."""
        trials = storage.all_trials(study)
        if not self._mirror(study).follows(trials):
            self._cached = None
        mirror = self._mirror(study)
        mirror.read(trials)
        return mirror

    def _new_mirror(self, study: Study) -> Mirror:
        count = len(study.directions)
        if count > 1 and self._settings["patience"] is not None:
            raise ValueError(
                f"MGASSampler cannot take a study of {count} objectives: patience waits for "
                "convergence, which only one objective has"
            )
        for name in ("terms_func", "residuals_func"):
            if count > 1 and self._settings[name] is not None:
                raise ValueError(
                    f"MGASSampler cannot take a study of {count} objectives: {name} needs one"
                )
        options = self._settings["options"] | {"objectives": count}
        try:
            MGAS([(0, 1)], **options)
        except ValueError as error:
            raise ValueError(
                f"MGASSampler cannot take a study of {count} objectives: {error}"
            ) from None
        settings = self._settings
        return Mirror(study, settings["search_space"], options, settings["known_constraints"])
