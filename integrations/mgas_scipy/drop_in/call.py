"""`mgas`: a call of one of SciPy's four global optimizers in, and its result out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from ..arguments import read_box
from ..edges import Edges
from ..solve import Request, solve
from .callback import Callback
from .run import DropInRun
from .translation import by_name, translate


def mgas(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *positional: Any,
    x0: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Call this in place of `differential_evolution`, `dual_annealing`, `direct` or `shgo`.

    >>> from scipy.optimize import rosen
    >>> mgas(rosen, [(-2, 2), (-2, 2)]).x.round(6).tolist()
    [1.0, 1.0]

    It stops once the best point has converged and 100·(N+1) trials in a row have not bettered it,
    or as many for each minimum where it has seen several. Each argument of the four is
    honoured or refused, but for those that only steer their search, which are ignored with a
    warning. It also takes `jac` and the options of `mgas_method`, and its result has the fields of
    all five.

    A ValueError or ArithmeticError on a bound, or where a constraint is broken, is a failed trial.
    """
    named = {"x0": x0, "constraints": constraints, "callback": callback}
    given = {name: value for name, value in named.items() if value is not None}
    if isinstance(constraints, tuple) and not constraints:
        del given["constraints"]
    given = by_name(positional, given | options)
    start, box = read_box(given.pop("x0", None), bounds)
    call = translate(args, box, given)
    stops = None if call.callback is None else Callback(call.callback)
    request = Request.read(
        func, call.args, call.jac, box, start, call.constraints, stops, call.options
    )
    call.options.scratch(box, start, [])  # names any fault in the options of the axes
    edges = Edges.of(box, call.options.spacing(len(box)), request.objective.constraints)
    request = replace(request, objective=replace(request.objective, edges=edges))
    result = solve(request, partial(DropInRun, call=call))
    result.constr_violation = result.maxcv
    return result
