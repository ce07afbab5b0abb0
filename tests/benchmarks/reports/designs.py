"""Design problems with many basins, beside SLSQP from the best of each 30 Sobol points.

The cost is the calls an axis to reach the target, in geometric mean. A run that is unsolved after
300 counts as 900.
"""

import numpy as np

from .. import stored
from ..harness import Stop, add_part, drive, geometric_mean, print_table, run_all
from ..peers.scalar import PEERS, run_peer
from ..problems.designs import FAMILIES, TARGET, TUNED, UNTUNED

BUDGET = 300
PEER = "screened-slsqp"
SEEDS = {"tune": range(48), "report": range(100, 148)}
GROUPS = {"tune": {"six": TUNED}, "report": {"six": TUNED, "four untuned": UNTUNED}}


def cost(method, family, seed):
    design, values = FAMILIES[family](seed), []
    dim = len(design.bounds)

    def objective(x):
        values.append(design.cost(x))
        if values[-1] <= TARGET or len(values) >= BUDGET * dim:
            raise Stop
        return values[-1]

    if method == "hybrid":
        drive(objective, design.bounds, BUDGET * dim)
    else:
        run_peer(method, objective, design.bounds.tolist(), BUDGET * dim)
    return round(len(values) / dim, 1) if values[-1] <= TARGET else 3 * BUDGET


def costs(method, families, seeds):
    """A row for each family."""
    jobs = [(method, family, seed) for family in families for seed in seeds]
    found = stored.results("designs", cost, jobs) if method == PEER else run_all(cost, jobs, method)
    return np.reshape([found[job] for job in jobs], (len(families), -1))


def with_error(ratios):
    """Their geometric mean, and its standard error."""
    mean = geometric_mean(np.ravel(ratios))
    return f"{mean:.2f} ± {mean * np.log(ratios).std() / np.sqrt(np.size(ratios)):.2f}"


def measure(part):
    """Our calls over the peer's."""
    return {
        name: with_error(costs("hybrid", group, SEEDS[part]) / costs(PEER, group, SEEDS[part]))
        for name, group in GROUPS[part].items()
    }


def add_options(parser):
    add_part(parser)
    parser.add_argument(
        "--methods", nargs="+", choices=["hybrid", *PEERS], default=["hybrid", PEER]
    )


def main(args):
    for families in GROUPS[args.part].values():
        found = {method: costs(method, families, SEEDS[args.part]) for method in args.methods}
        rows = [
            [method, *(f"{geometric_mean(row):.0f}" for row in (*each, each.ravel()))]
            for method, each in found.items()
        ]
        print_table("Calls an axis", ["Method", *families, "All"], rows)
