import optuna
from optuna.distributions import FloatDistribution
from optuna_integration import OptunaSearchCV
from sklearn.datasets import load_wine
from sklearn.svm import SVC

from mgas_optuna import MGASSampler

space = {"C": FloatDistribution(1e-2, 1e6, log=True), "gamma": FloatDistribution(1e-8, 1, log=True)}
study = optuna.create_study(sampler=MGASSampler(), direction="maximize")
search = OptunaSearchCV(SVC(), space, study=study, n_trials=30, cv=3)
search.fit(*load_wine(return_X_y=True))
assert search.best_score_ > 0.9
