"""No trial gets parameters that break `known_constraints`."""

import math
import pickle
import random

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import PartialFixedSampler
from optuna.trial import TrialState

from mgas_optuna import MGASSampler

from .objectives import cases, distinct, grid, run_in_rounds, study_of, trade, weights

pytestmark = pytest.mark.filterwarnings(
    "ignore::optuna.exceptions.ExperimentalWarning", "ignore:Trial . breaks"
)

SHARES = dict.fromkeys("abcdef", FloatDistribution(0, 1))


def total(params):
    return sum(params[name] for name in SHARES) - 1


def mixture(trial):
    """Under `total`, its minimum is 6 · (0.3 − 1/6)²."""
    return sum((trial.suggest_float(name, 0, 1) - 0.3) ** 2 for name in SHARES)


def breakers(study, rule):
    """The numbers of the completed trials that break a rule."""
    done = study.get_trials(False, [TrialState.COMPLETE])
    return [trial.number for trial in done if max([0, *np.ravel(rule(trial.params))]) > 0]


@pytest.mark.slow_after_first
@pytest.mark.parametrize("space", [None, SHARES])
def test_a_mixture_converges_on_its_limit(space):
    study = study_of(mixture, 60, known_constraints=total, search_space=space)
    assert not breakers(study, total)
    assert {trial.state for trial in study.trials[0 if space else 1 :]} == {TrialState.COMPLETE}
    assert study.best_value == pytest.approx(6 * (0.3 - 1 / 6) ** 2, abs=1e-8)
    assert distinct(study)


def test_an_enqueued_trial_that_breaks_it_does_not_pass_for_the_best(recwarn):
    study = study_of(lambda trial: -mixture(trial), 4, "maximize", known_constraints=total)
    study.enqueue_trial(dict.fromkeys(SHARES, 0.3))
    study.optimize(lambda trial: -mixture(trial), n_trials=2)
    assert breakers(study, total) == [4]
    assert study.sampler.get_search(study).best.constraints.size == 0
    if hasattr(optuna.Trial, "set_constraint"):
        assert total(study.best_params) <= 0
    else:
        assert [str(each.message)[:14] for each in recwarn] == ["Trial 4 breaks"]


def test_trials_that_begin_before_any_result_keep_it():
    study = optuna.create_study(sampler=MGASSampler(known_constraints=total))
    with pytest.raises(optuna.TrialPruned):  # it stays running, and shows the others the space
        mixture(study.ask())
    run_in_rounds(study, mixture, rounds=2, size=6)
    assert not breakers(study, total)
    assert distinct(study)


def test_a_pickled_study_goes_on_as_if_unbroken():
    study = pickle.loads(pickle.dumps(study_of(mixture, 9, known_constraints=total)))
    study.optimize(mixture, n_trials=9)
    assert cases(study) == cases(study_of(mixture, 18, known_constraints=total))


def network(trial):
    layers = trial.suggest_int("layers", 1, 3)
    return -sum(math.sqrt(trial.suggest_int(f"width{i}", 1, 40)) for i in range(layers))


@pytest.mark.parametrize(
    "rule",
    [
        lambda params: sum(params[f"width{i}"] for i in range(params["layers"])) - 48,
        lambda params: sum(params.get(f"width{i}", 0) for i in range(3)) - 48,
    ],
)
def test_it_holds_in_branches_that_are_new(rule):
    study = study_of(network, 10, known_constraints=rule)
    assert not breakers(study, rule)
    assert any(trial.value and "width2" in trial.params for trial in study.trials)


@pytest.mark.filterwarnings("error")
def test_the_feasible_part_of_a_grid_is_covered_once():
    def rule(params):
        return params["i"] + params["j"] - 4

    study = study_of(grid, 99, known_constraints=rule, stop_when_exhausted=True)
    assert not breakers(study, rule)
    assert len(set(cases(study))) == len(study.trials) == 15


def test_a_new_branch_with_a_small_feasible_part_costs_one_pruned_trial():
    def objective(trial):
        return mixture(trial) if trial.suggest_categorical("mixed", [False, True]) else 1.0

    study = study_of(objective, 12, known_constraints=lambda p: total(p) if p["mixed"] else -1)
    assert len(study.get_trials(False, [TrialState.PRUNED])) <= 1
    assert study.best_params["mixed"] and total(study.best_params) <= 0


def test_it_holds_in_branches_on_several_threads():
    def rule(params):
        return sum(params[f"width{i}"] for i in range(params["layers"])) - 48

    study = optuna.create_study(sampler=MGASSampler(known_constraints=rule))
    study.optimize(network, n_trials=12, n_jobs=4)
    assert not breakers(study, rule)
    assert len(study.get_trials(False, [TrialState.COMPLETE])) >= 6


@pytest.mark.slow
def test_it_holds_where_ranges_depend_on_other_parameters():
    def rule(params):
        return params["w1"] - params["w0"]

    study = study_of(
        lambda trial: weights(trial, (1, 2), total=5),
        60,
        known_constraints=rule,
        stop_when_exhausted=True,
    )
    assert not breakers(study, rule)
    assert len({tuple(t.params.values()) for t in study.trials if t.value is not None}) == 12
    assert len(study.trials) < 60


@pytest.mark.slow
def test_it_holds_with_several_objectives():
    def rule(params):
        return [params["x"] - 0.6, 0.4 - params["y"]]

    study = optuna.create_study(
        sampler=MGASSampler(known_constraints=rule), directions=["minimize"] * 2
    )
    study.optimize(trade, n_trials=20)
    assert not breakers(study, rule)


@pytest.mark.slow
def test_values_that_the_user_gives_stand_and_the_others_fit_them(monkeypatch):
    monkeypatch.setattr("mgas_core.hybrid.geometry.repair.SAMPLES", 30)
    study = study_of(mixture, 3, known_constraints=total)
    for given in dict.fromkeys(SHARES, 0.3), {"f": 0.9}, {"a": 0.9, "b": 0.9}:
        study.enqueue_trial(given)
    study.optimize(mixture, n_trials=5)
    assert breakers(study, total)[-1] == 3
    assert (study.trials[4].params["f"], study.trials[4].state) == (0.9, TrialState.COMPLETE)
    assert study.trials[5].state == TrialState.PRUNED


@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", range(6))
def test_values_that_a_sampler_around_ours_fixes_are_known_from_their_first_trial(seed):
    def objective(trial):
        return sum((trial.suggest_float(name, 0, 8) - 5) ** 2 for name in "abc")

    def rule(params):
        return params["a"] + params["b"] + params["c"] - 10

    luck, space = random.Random(seed), dict.fromkeys("abc", FloatDistribution(0, 8))
    pruner = optuna.pruners.HyperbandPruner() if seed == 1 else None
    study = study_of(
        objective, 0 if seed == 2 else 10, pruner=pruner, known_constraints=rule, search_space=space
    )
    ours = study.sampler
    for value in (luck.uniform(4, 7) if seed else 6, luck.uniform(7, 8)):
        study.sampler = PartialFixedSampler({"c": value}, ours)
        if seed > 3:
            study.sampler = PartialFixedSampler({luck.choice("ab"): 1.5}, study.sampler)
        study.optimize(objective, n_trials=4)
    assert not breakers(study, rule)
    assert {trial.state for trial in study.trials} == {TrialState.COMPLETE}


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        (lambda params: 1 + params["i"], ValueError),
        (lambda params: params["i"] > 2, TypeError),
        (lambda params: [-1.0, params["i"] > 2], TypeError),
    ],
)
def test_a_rule_that_cannot_be_kept_is_named(rule, error):
    space = {name: optuna.distributions.IntDistribution(2, 2) for name in "ij"}
    with pytest.raises(error, match="known_constraints"):
        study_of(grid, 1, known_constraints=rule, search_space=space)


def test_a_mistyped_name_gives_one_warning():
    with pytest.warns(UserWarning, match="known_constraints reads 'k'") as caught:
        study_of(grid, 14, known_constraints=lambda params: params["k"])
    assert len(caught) == 1


def corner(trial):
    return sum((trial.suggest_float(name, 0, 10) - 6) ** 2 for name in "abc")


@pytest.mark.parametrize(
    "rule",
    [
        lambda p: p["a"] + p["b"] - 4,
        lambda p: 28 - p["a"] - p["b"] - p["c"],
        lambda p: sum(p.values()) - 4,
        lambda p: 28 - sum(p.values()),
        lambda p: 18 - p.get("a", 0) - p.get("c", 0),
        lambda p: (lambda a, b, c: a * b + c - 3)(**p),
        lambda p: p["a"] + p["c"] - 4 if "c" in p else -1,
    ],
)
def test_no_first_trial_runs_a_forbidden_point(rule):
    study = study_of(corner, 6, known_constraints=rule)
    assert not breakers(study, rule)
    assert {trial.state for trial in study.trials[1:]} == {TrialState.COMPLETE}


def test_no_trial_runs_if_no_point_is_feasible(monkeypatch):
    monkeypatch.setattr("mgas_core.hybrid.geometry.repair.SAMPLES", 30)
    with pytest.raises(ValueError, match="known_constraints"):
        study_of(
            lambda t: corner(t) and pytest.fail("ran"), 2, known_constraints=lambda p: p["b"] + 1
        )


@pytest.mark.parametrize(
    ("rule", "error", "names"),
    [
        (lambda p: p["a"] + p["B"] - 4, KeyError, "abc"),
        (lambda p: p["a"] + p.get("B") - 4, TypeError, "abc"),
        (lambda p: p["a"] + p["b"] - limit, NameError, "abc"),  # noqa: F821
        (lambda p: p["a"] + p["b"] - limit, NameError, ""),  # noqa: F821
        (lambda p: sum(p.values()) - limit, NameError, ""),  # noqa: F821
        (lambda p: p["a"] + "4", TypeError, ""),
    ],
)
def test_a_fault_in_the_rule_is_raised_before_any_trial_runs(rule, error, names):
    space = dict.fromkeys(names, FloatDistribution(0, 10))
    with pytest.raises(error):
        study_of(
            lambda t: corner(t) and pytest.fail("ran"),
            1,
            known_constraints=rule,
            search_space=space,
        )


@pytest.mark.parametrize(("sign", "direction"), [(1, "minimize"), (-1, "maximize")])
@pytest.mark.parametrize("limit", [4, 11, 30])
def test_a_rule_that_comes_late_gives_one_warning_if_the_best_breaks_it(
    sign, direction, limit, recwarn
):
    def rule(params):
        return params["a"] + params["b"] - limit

    study = study_of(lambda trial: sign * corner(trial), 20, direction)
    kept = [trial for trial in study.trials if rule(trial.params) <= 0]
    best = min(kept, key=lambda trial: sign * trial.value, default=None)
    study.sampler = MGASSampler(known_constraints=rule)
    study.optimize(lambda trial: sign * corner(trial), n_trials=3)
    assert len(recwarn) == (limit < 12)
    for warning in recwarn:
        assert (f"is trial {best.number}," if best else "No completed") in str(warning.message)


def random_problem(luck):
    """An objective on mixed and conditional parameters, and a rule that some point keeps."""
    kinds = [{}, {"log": True}, {"step": 0.5}, None]
    shared = {f"x{i}": luck.choice(kinds) for i in range(luck.randint(1, 3))}
    branches = {
        b: shared | {f"{b}{i}": luck.choice(kinds) for i in range(luck.randint(0, 2))} for b in "pq"
    }
    rows = [
        (
            {name: luck.uniform(-1, 1) for name in [*branches["p"], *branches["q"]]},
            luck.choice([1, 2]),
            luck.uniform(0.1, 3),
        )
        for _ in range(luck.randint(1, 3))
    ]
    inside = luck.randint(1, 8)

    def objective(trial):
        for name, kind in branches[trial.suggest_categorical("branch", ["p", "q"])].items():
            if kind is None:
                trial.suggest_int(name, 1, 8)
            else:
                trial.suggest_float(name, 1, 8, **kind)
        return sum((trial.params[name] - 6.1) ** 2 for name in shared)

    def rule(params):
        names = branches[params["branch"]]
        return [
            sum(row[name] * (params[name] - inside) ** power for name in names) - room
            for row, power, room in rows
        ]

    return objective, rule


@pytest.mark.slow_after_first
@pytest.mark.filterwarnings("ignore:MGASSampler has exhausted")
@pytest.mark.parametrize("seed", range(6))
def test_random_rules_on_random_spaces(seed):
    luck = random.Random(seed)
    (objective, rule), width = random_problem(luck), luck.choice([1, 1, 4])
    study, out = optuna.create_study(), []
    for number in range(12):
        if number == 0 or luck.random() < 0.1:
            study.sampler = MGASSampler(known_constraints=rule, seed=seed)
        trial = study.ask()
        try:
            out.append((trial, objective(trial)))
        except optuna.TrialPruned:
            study.tell(trial, state=TrialState.PRUNED)
        else:
            assert max(rule(trial.params)) <= 0
        if len(out) == width:
            study.tell(*out.pop(luck.randrange(width)))
    assert len(study.get_trials(False, [TrialState.PRUNED])) <= 6
