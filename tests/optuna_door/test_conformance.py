"""Optuna's own suites for samplers."""

import pytest

from mgas_optuna import MGASSampler

suites = pytest.importorskip(
    "optuna.testing.pytest_samplers", reason="Optuna ships its sampler suites from 4.8 on"
)
pytestmark = pytest.mark.filterwarnings("ignore:MGASSampler has exhausted")


class TestSampler(
    suites.BasicSamplerTestCase,
    suites.RelativeSamplerTestCase,
    suites.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return MGASSampler


class TestPaperVariant(suites.SingleOnlySamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: MGASSampler(variant="paper")
