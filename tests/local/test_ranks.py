"""When a cloud that has ended at a kink counts as evidence."""

import numpy as np
import pytest

from mgas_core.hybrid.verify.ranks import cloud_at, has_come_back
from tests.local.bench import Bench


def ended_cloud(cost, start, bounds=(-0.5, 0.5)):
    bench = Bench(cost, start, bounds)
    return bench.finish(cloud_at(bench.view, 0, bench.axes, np.eye(2), 1e-3), budget=3000)


@pytest.mark.parametrize("seed", range(3))
def test_it_counts_inside_the_box_and_not_on_a_face(seed):
    inside = np.random.default_rng(seed).uniform(-0.4, 0.4, 2)
    for bottom, counts in [(inside, True), (np.array([0.5, inside[1]]), False)]:
        cloud = ended_cloud(lambda x, bottom=bottom: 1 + np.abs(x - bottom).sum(), bottom)
        assert has_come_back(cloud, 1e-3) == counts


def test_it_does_not_count_if_it_is_small_only_beside_a_far_too_wide_box():
    cloud = ended_cloud(lambda x: 1e3 + np.abs(x).sum(), np.zeros(2), (-1e6, 1e6))
    assert has_come_back(cloud, 1e-3)
    cloud.radius, cloud.spread = 5e-6, 10.0  # as if it had stalled, ten of the user's units wide
    assert not has_come_back(cloud, 1e-3)
