"""What each argument of SciPy's four global optimizers means here."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import read_box, read_limit
from ..constraints import Floats, listed, real_numbers
from ..options import OPTIONS, Options
from ..warn import warn

# The arguments that may follow `args` by position.
POSITIONS = {
    "differential_evolution": (
        *("strategy", "maxiter", "popsize", "tol", "mutation", "recombination", "rng", "callback"),
        *("disp", "polish", "init", "atol", "updating", "workers", "constraints", "x0"),
    ),
    "dual_annealing": (
        *("maxiter", "minimizer_kwargs", "initial_temp", "restart_temp_ratio", "visit", "accept"),
        *("maxfun", "rng", "no_local_search", "callback", "x0"),
    ),
    "shgo": (
        *("constraints", "n", "iters", "callback", "minimizer_kwargs", "options"),
        "sampling_method",
    ),
}
# These can change nothing but the path of SciPy's methods. Their `tol` and `eps` are not ours.
IGNORED = {
    *("strategy", "tol", "atol", "mutation", "recombination", "polish", "updating"),
    *("initial_temp", "restart_temp_ratio", "visit", "accept", "no_local_search"),
    *("eps", "locally_biased", "vol_tol", "len_tol", "n", "iters", "sampling_method"),
}
HONOURED = (OPTIONS - IGNORED) | {
    *("x0", "constraints", "callback", "jac", "rng", "init", "popsize"),
    *("options", "minimizer_kwargs"),
}
# The same for the entries of two dicts. shgo hands any other option to its local solver.
IGNORED_IN = {
    "minimizer_kwargs": {"method", "hess", "hessp", "tol", "options"},
    "options": {
        *("minhgrd", "symmetry", "hess", "hessp"),
        *("minimize_every_iter", "local_iter", "infty_constraints"),
    },
}
HONOURED_IN = {
    "minimizer_kwargs": {"args", "jac", "bounds", "constraints", "callback"},
    "options": {"maxfev", "maxev", "maxiter", "maxtime", "f_min", "f_tol", "jac", "disp"},
}
# The default of differential_evolution.
POPSIZE = 15


@dataclass(frozen=True)
class Call:
    args: tuple[Any, ...]
    jac: Any
    constraints: list[Any]
    callback: Callable[..., Any] | None
    options: Options
    init: Floats  # the points to try first
    members: int  # the size of the population
    cap: float  # the most calls that `maxiter` allows


def by_name(positional: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
    """All arguments after `args`. The kind of the first shows which function they are for."""
    if not positional:
        return named
    if isinstance(positional[0], str) or callable(positional[0]):
        names: tuple[str, ...] = POSITIONS["differential_evolution"]
    else:
        names = POSITIONS["dual_annealing" if isinstance(positional[0], numbers.Real) else "shgo"]
    if len(positional) > len(names):
        raise TypeError(f"mgas() takes no positional argument after {names[-1]!r}")
    if twice := [name for name in names[: len(positional)] if name in named]:
        raise TypeError(f"mgas() got multiple values for argument {twice[0]!r}")
    return dict(zip(names, positional)) | named


def translate(args: Any, box: list[Any], given: dict[str, Any]) -> Call:
    """The call in our terms, with one warning for all that is ignored."""
    if unknown := sorted(given.keys() - HONOURED - IGNORED):
        raise TypeError(f"mgas() got an unexpected keyword argument {unknown[0]!r}")
    local, nested = _entries("minimizer_kwargs", given), _entries("options", given)
    _check_local(local, box)
    init = _read_init(given.get("init"), len(box))
    members = len(init) or _count_members(given.get("popsize"), box)
    limits = {"maxiter": given.get("maxiter"), "options['maxiter']": nested.get("maxiter")}
    args = _unpacked(args)
    gradients = (each.get("jac") for each in (given, nested, local))
    call = Call(
        args=args or _unpacked(local.get("args")),
        jac=next((jac for jac in gradients if jac is True or callable(jac)), None),
        constraints=_joined(listed(given.get("constraints")), listed(local.get("constraints"))),
        callback=_read_callback(given.get("callback"), local.get("callback")),
        options=_read_options(given, nested),
        init=init,
        members=members,
        cap=(_tightest(limits, 0) + 1) * members,
    )
    ignored = [name for name in given if name in IGNORED]
    ignored += ["init"] * isinstance(given.get("init"), str)
    for name, entries in ("minimizer_kwargs", local), ("options", nested):
        ignored += [f"{name}[{key!r}]" for key in entries if key not in HONOURED_IN[name]]
    if ignored:
        warn(
            f"These options only steer SciPy's methods, and are ignored: {', '.join(ignored)}. "
            "To limit the run, give maxfev or patience"
        )
    return call


def _entries(name: str, given: dict[str, Any]) -> Mapping[str, Any]:
    if not isinstance(entries := given.get(name) or {}, Mapping):
        raise TypeError(f"{name} must be a dict, as for shgo, got {entries!r}")
    return entries


def _check_local(local: Mapping[str, Any], box: list[Any]) -> None:
    name = "minimizer_kwargs"
    if unknown := sorted(local.keys() - HONOURED_IN[name] - IGNORED_IN[name]):
        raise TypeError(f"{name} has the unexpected key {unknown[0]!r}")
    if local.get("bounds") is None:
        return
    inner = read_box(None, local["bounds"])[1]
    if len(inner) in (1, len(box)):
        low, high, least, most = (
            np.nan_to_num(np.array(pairs, float)[:, end], nan=np.inf * (2 * end - 1))
            for pairs in (box, inner)
            for end in (0, 1)
        )
        if ((least <= low) & (high <= most)).all():
            return
    raise ValueError(f"{name}['bounds'] must hold all of bounds: give the narrower ones as bounds")


def _unpacked(args: Any) -> tuple[Any, ...]:
    """The four unpack any sequence."""
    if args is None:
        return ()
    return tuple(args) if np.iterable(args) else (args,)


def _joined(constraints: list[Any], others: list[Any]) -> list[Any]:
    """Programs for shgo often give the same ones twice."""
    return constraints + [new for new in others if not any(new is old for old in constraints)]


def _read_callback(callback: Any, local: Any) -> Any:
    if None not in (callback, local) and callback != local:
        raise ValueError("callback and minimizer_kwargs['callback'] are one option: give only one")
    return local if callback is None else callback


def _read_init(init: Any, dim: int) -> Floats:
    if init is None or isinstance(init, str):
        return np.empty((0, dim))
    rows = real_numbers(init)
    if rows is None or np.shape(init)[1:] != (dim,) or np.isnan(rows).any():
        raise ValueError(f"init must be a name, or have a row of {dim} numbers for each point")
    return rows.reshape(-1, dim)


def _count_members(popsize: Any, box: list[Any]) -> int:
    if (size := read_limit("popsize", popsize, 1)) == math.inf:
        raise ValueError(f"popsize must be finite, got {popsize!r}")
    return int(size or POPSIZE) * max(sum(low is None or low != high for low, high in box), 1)


def _tightest(limits: dict[str, Any], least: int) -> float:
    """The least of those that are given, or inf."""
    numbers = (read_limit(name, limit, least) for name, limit in limits.items())
    return min((number for number in numbers if number is not None), default=math.inf)


def _read_options(given: dict[str, Any], nested: Mapping[str, Any]) -> Options:
    options = {name: nested[name] for name in nested.keys() & {"maxtime", "f_min", "disp"}}
    if nested.get("f_tol") is not None:
        if not isinstance(f_tol := nested["f_tol"], numbers.Real) or not float(f_tol) >= 0:
            raise ValueError(f"options['f_tol'] must be a number from 0 on, got {f_tol!r}")
        options["f_min_rtol"] = min(float(f_tol), 1.0)
    budgets = {f"options[{name!r}]": nested.get(name) for name in ("maxfev", "maxev")}
    if any(budget is not None for budget in budgets.values()):
        options["maxfev"] = _tightest(budgets, 1)
    options |= {name: given[name] for name in given.keys() & OPTIONS - IGNORED - {"maxiter"}}
    options["seed"] = _read_seed(given.get("seed"), given.get("rng"))
    if options.get("patience") is None and options.get("variant") != "paper":
        options["patience"] = "auto"
    if options.get("vectorized") and options.get("workers") not in (None, 1):
        warn("vectorized is ignored: workers overrides it, as in differential_evolution")
        options["vectorized"] = False
    return Options(**options)


def _read_seed(seed: Any, rng: Any) -> int | None:
    """A whole number stays as it is, and any other source of random numbers gives one."""
    if seed is not None and rng is not None:
        raise TypeError("seed and rng are one option: give only one of them")
    name, given = ("seed", seed) if rng is None else ("rng", rng)
    if given is None:
        return None
    if isinstance(given, numbers.Integral) and int(given) >= 0:
        return int(given)
    if given is np.random or isinstance(given, np.random.RandomState):
        return int(given.randint(2**31 - 1))
    try:
        return int(np.random.default_rng(given).integers(2**31 - 1))
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a whole number from 0 on, or a NumPy generator, got {given!r}"
        ) from None
