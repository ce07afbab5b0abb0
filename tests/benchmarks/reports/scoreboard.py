"""Every family of problems, beside its recorded figure.

Choose defaults by the part to tune on, and publish the part to report on.
"""

import json
import os
import time
from importlib import import_module

from ..harness import DATA, RESEED, WITHOUT, add_part

# Each is "module:function". The function takes the part, and returns figures by label.
FAMILIES = {
    "gkls": "gkls:measure",
    "gkls-warped": "gkls:measure_warped",
    "gkls-rounds": "gkls:measure_rounds",
    "bbob": "bbob:measure",
    "rounded": "rounded:measure",
    "cutest": "cutest:measure",
    "classics": "classics:measure",
    "designs": "designs:measure",
    "rebuilt": "rebuilt:measure",
    "kinks": "kinks:measure",
    "terms": "terms:measure",
    "awkward": "awkward:measure",
    "constraints": "constrained:measure",
    "cutest-constrained": "cutest_constrained:measure",
    "cec": "cec:measure",
    "rounds": "rounds:measure",
    "clock": "clock:measure",
    "mixint": "integers:measure_mixint",
    "allocation": "integers:measure_allocation",
    "nist": "nist:measure",
    "nist-residuals": "nist_residuals:measure",
    "fits": "fits:measure",
    "gradients": "gradients:measure",
    "noise": "noise:measure",
    "tuning": "tuning:measure",
    "front-bbob": "front_bbob:measure",
    "front-problems": "front_problems:measure",
    "front-awkward": "front_awkward:measure",
    "front-tables": "front_tables:measure",
    "time": "own_time:measure",
    "time-width": "overhead_ratios:measure_width",
    "time-rules": "overhead_ratios:measure_rules",
}


def _shown(figure):
    return f"{figure:.3g}" if isinstance(figure, float) else str(figure)


def add_options(parser):
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    add_part(parser)
    parser.add_argument("--record", action="store_true", help="store the figures")


def main(args):
    if args.record and (os.environ.get(WITHOUT) or os.environ.get(RESEED)):
        raise SystemExit(
            "--record stores the default's figures, so it excludes --without and --reseed"
        )
    for family in args.family:
        module, function = FAMILIES[family].split(":")
        begun, path = time.monotonic(), DATA / "recorded" / f"{family}.json"
        found = getattr(import_module(f".{module}", __package__), function)(args.part)
        figures = {label: _shown(figure) for label, figure in found.items()}
        stored = json.loads(path.read_text()) if path.exists() else {}
        before = stored.get(args.part, {})
        cells = (f"{label} {now} ({before.get(label, 'none')})" for label, now in figures.items())
        print(f"{family}: {'; '.join(cells)} [{time.monotonic() - begun:.0f} s]", flush=True)
        if args.record:
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(stored | {args.part: figures}, indent=1) + "\n")
