"""A quick share of the studies in hostile.py."""

import pytest

from . import hostile


# In 2310 the only float is removed, and trials that are out cover the rest. In 6460 and 7223
# a share is moved to avoid one repeat, and the values after it would complete another.
@pytest.mark.slow_after_first
@pytest.mark.parametrize("seed", [*range(30), 2310, 6460, 7223])
def test_each_suggestion_is_bounded_raises_nothing_and_repeats_nothing(seed):
    assert hostile.run(seed) > 0  # `run` checks all three; this shows that it could count the work
