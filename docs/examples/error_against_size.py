"""Tune a classifier of handwritten digits for error against size, and draw front.png."""

import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import train_test_split

from mgas_core import plot
from mgas_optuna import MGASSampler

train_x, test_x, train_y, test_y = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial):
    forest = ExtraTreesClassifier(
        n_estimators=trial.suggest_int("trees", 1, 24, log=True),
        max_leaf_nodes=trial.suggest_int("leaves", 8, 256, log=True),
        max_features=trial.suggest_float("features", 0.05, 1, log=True),
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        random_state=0,
    ).fit(train_x, train_y)
    nodes = sum(tree.tree_.node_count for tree in forest.estimators_)
    return nodes, 100 * (1 - forest.score(test_x, test_y))


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=MGASSampler(), directions=["minimize", "minimize"])
study.optimize(objective, n_trials=50)

for trial in sorted(study.best_trials, key=lambda trial: trial.values):
    nodes, error = trial.values
    trees, leaves = trial.params["trees"], trial.params["leaves"]
    print(f"{nodes:5.0f} nodes, {error:4.1f}% error: {trees} × {leaves} leaves")

ax = plot.front(study.sampler.get_search(study))
ax.set(xlabel="nodes", ylabel="error on held-out digits, %", xscale="log")
ax.figure.savefig("front.png", dpi=90)
