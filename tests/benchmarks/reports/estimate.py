"""`estimate` and `predict` after short campaigns, beside scikit-learn's Gaussian process.

Each campaign is read twice: from the search that ran it, and from a new one that is told its table.
The peer has a Matérn 5/2 kernel with a length for each setting, a fitted noise, one-hot categories
and three starts. New points are spread evenly over the box. ± is a standard error.
"""

import warnings

import numpy as np

from ..harness import add_part, print_table, run_all
from ..problems.campaigns import KINDS, LEVELS, SHAPES, Campaign

NEW_POINTS = 300
FIRST_SEED = {"tune": 0, "report": 100}


def peer(campaign, points):
    """Its mean at the points, and its deviation there without the noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    def features(rows):
        labels = np.eye(LEVELS)[rows[:, -1].astype(int)] if campaign.has_category else rows[:, :0]
        return np.hstack([campaign.shares(rows), labels])

    x, values, _ = campaign.search.trials
    signal = ConstantKernel() * Matern(np.ones(features(x).shape[1]), (1e-2, 1e3), nu=2.5)
    model = GaussianProcessRegressor(
        signal + WhiteKernel(1e-2, (1e-8, 10)),
        normalize_y=True,
        n_restarts_optimizer=2,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mean, std = model.fit(features(x), values).predict(features(points), return_std=True)
    return mean, np.sqrt(np.maximum(std**2 - model.kernel_.k2.noise_level * values.var(), 0))


def judge_estimate(campaign, search):
    """Errors are in deviations of the noise."""
    best, estimate = search.best, search.estimate
    if not campaign.noise:
        return {"`estimate` is `best`": estimate.fun == best.fun}
    of_best, of_estimate = campaign.truth([best.x, estimate.x])
    return {
        "`best.fun` is too good by": (of_best - best.fun) / campaign.noise,
        "`estimate.fun` is too good by": (of_estimate - estimate.fun) / campaign.noise,
        "Its absolute error": abs(of_estimate - estimate.fun) / campaign.noise,
        "Its point is better than `best` by": (of_best - of_estimate) / campaign.noise,
    }


def judge_prediction(campaign, points, ours, theirs):
    truth = campaign.truth(points)
    errors = [np.sqrt(np.mean((mean - truth) ** 2)) for mean, _ in (ours, theirs)]
    covered = [np.mean(np.abs(mean - truth) <= 2 * std) for mean, std in (ours, theirs)]
    return {
        "Covered by two deviations": covered[0],
        "The same for the peer": covered[1],
        "RMS error over the peer's": errors[0] / errors[1],
    }


def judge(*case):
    campaign = Campaign(*case)
    points, told = campaign.new_points(NEW_POINTS), campaign.new_search()
    told.tell(*campaign.search.trials)
    from_table = judge_estimate(campaign, told)
    return (
        judge_estimate(campaign, campaign.search)
        | {f"From the table: {label}": figure for label, figure in from_table.items()}
        | judge_prediction(campaign, points, told.predict(points), peer(campaign, points))
    )


def _mean(figures):
    return f"{np.mean(figures):.2f} ± {np.std(figures, ddof=1) / np.sqrt(len(figures)):.2f}"


def add_options(parser):
    add_part(parser)
    parser.add_argument("--seeds", type=int, default=3, help="campaigns of each shape and kind")


def main(args):
    seeds = range(FIRST_SEED[args.part], FIRST_SEED[args.part] + args.seeds)
    cases = [(args.part, shape, kind) for shape in SHAPES[args.part] for kind in KINDS]
    for is_noisy, title in ((True, "Noisy values"), (False, "Exact values")):
        jobs = [(*case, seed, is_noisy) for case in cases for seed in seeds]
        found = run_all(judge, jobs, title)
        groups = [jobs, *([job for job in jobs if job[2] == kind] for kind in KINDS)]
        rows = [
            [label, *(_mean([found[job][label] for job in group]) for group in groups)]
            for label in found[jobs[0]]
        ]
        print_table(f"{title}, {len(jobs)} campaigns", ["Mean", "all", *KINDS], rows)
