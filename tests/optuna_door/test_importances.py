"""The evaluator of importances that docs/optuna.md recommends."""

import optuna
import pytest

from mgas_optuna import MGASSampler


@pytest.mark.slow
def test_fanova_puts_the_decisive_parameter_first():
    def uneven(trial):
        a, b, c, _, _ = (trial.suggest_float(name, 0, 1) for name in "abcde")
        return 100 * (a - 0.3) ** 2 + 10 * (b - 0.7) ** 2 + (c - 0.2) ** 2

    study = optuna.create_study(sampler=MGASSampler())
    study.optimize(uneven, n_trials=200)
    evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=16, seed=0)
    importances = optuna.importance.get_param_importances(study, evaluator=evaluator)
    assert max(importances, key=importances.get) == "a"
