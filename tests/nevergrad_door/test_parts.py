"""The `terms` and the `residuals` of `tell`."""

import math
import pickle

import nevergrad as ng
import numpy as np
import pytest

from mgas_nevergrad import ConfiguredMGAS
from tests.support import FIXTURES


def make(**options):
    return ConfiguredMGAS(**options)(ng.p.Array(shape=(2,), lower=-3, upper=4))


def advance(optimizer, name, trials):
    for _ in range(trials):
        x, y = (candidate := optimizer.ask()).value
        errors = np.array([x * y - 2, x - 1, y + x * x - 2.5])
        if name == "terms":
            optimizer.tell(candidate, abs(errors).sum(), terms=np.c_[errors, -errors])
        else:
            optimizer.tell(candidate, errors @ errors, residuals=errors)
    return optimizer


@pytest.mark.parametrize("variant", ["hybrid", "paper"])
@pytest.mark.parametrize("name", ["terms", "residuals"])
def test_a_dump_keeps_the_parts_and_goes_on_as_if_unbroken(name, variant):
    unbroken, half = (advance(make(variant=variant), name, trials) for trials in (24, 12))
    resumed = advance(pickle.loads(pickle.dumps(half)), name, 12)
    assert resumed.search.trials.x.tolist() == unbroken.search.trials.x.tolist()
    ours, theirs = (np.array(getattr(each.search, name), float) for each in (resumed, unbroken))
    assert (len(ours), ours.tolist()) == (24, theirs.tolist())


@pytest.mark.parametrize(
    ("name", "loss", "given", "message"),
    [
        ("terms", 9, {"terms": np.ones((3, 2))}, "terms do not give the value"),
        ("terms", 2, {"terms": [1, 2]}, "terms must keep their shape"),
        ("terms", 1, {"residuals": [1]}, "terms and residuals cannot both"),
        ("terms", [3, 3], {"terms": np.ones((3, 2))}, "terms need one objective"),
        ("residuals", 1, {"residuals": [1]}, r"residuals must have shape \(1, 3\)"),
    ],
)
def test_bad_parts_change_nothing(name, loss, given, message):
    optimizer = pickle.loads(pickle.dumps(advance(make(), name, 3)))
    candidate = optimizer.ask()
    with pytest.raises(ValueError, match=message):
        optimizer.tell(candidate, loss, **given)
    assert (candidate.loss, optimizer.num_tell, optimizer.search.nfev) == (None, 3, 3)
    optimizer.tell(candidate, 1.0)
    assert not len(optimizer.search.pending)


@pytest.mark.filterwarnings("ignore:Clipping very high value")
def test_a_failed_trial_sets_no_shape():
    optimizer = make()
    optimizer.tell(optimizer.ask(), math.nan, terms=[0.0])
    optimizer.tell(optimizer.ask(), 1e3, terms=math.nan)
    terms = advance(optimizer, "terms", 1).search.terms
    assert [np.shape(each) for each in terms] == [(), (), (3, 2)]


def test_an_earlier_dump_goes_on_with_terms():
    optimizer = pickle.loads((FIXTURES / "nevergrad-v1.pickle").read_bytes())
    optimizer.tell(optimizer.ask(), 2.0, terms=[1, 2])
    assert optimizer.search.terms[-1].tolist() == [[1, 2]]
