"""What a run's trials say of the true values: the best trial, and the value at any point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Floats, row_labels
from .findings import Findings
from .recorder import Recorder
from .tables import Points, read_points


class Prediction(NamedTuple):
    """The true value at each of some points: its expected size, and its standard deviation."""

    mean: Floats
    std: Floats


def estimate(recorder: Recorder) -> tuple[int, float]:
    """The trial that is believed to be truly best, and its true value. There is a record."""
    archive, findings = recorder.engine.archive, recorder.engine.variant.findings()
    if findings.answer and not findings.doubt:
        return findings.answer
    surface, record = recorder.surface(findings.outliers), archive.record
    is_noisy = bool(findings.is_noisy)
    choice = surface.best(is_noisy) if is_noisy or not surface.is_exact else None
    if choice and (not findings.answer or choice.deviation < findings.doubt):
        return choice.trial, choice.value
    return findings.answer or (record, archive.value.item(record))


def predict(recorder: Recorder, points: Points, caller: str = "predict") -> Prediction:
    """`MGAS.predict`. An error names the `caller` as what needs a model."""
    engine, objectives = recorder.engine, recorder.problem.settings.objectives
    if objectives > 1:
        raise ValueError(f"{caller} needs one objective, but objectives is {objectives}")
    findings = engine.variant.findings() if engine.archive.record >= 0 else Findings(None)
    surface = recorder.surface(findings.outliers)
    if surface.obstacle:
        raise ValueError(f"{caller} needs {surface.obstacle}")
    if not len(counts := _read(recorder, points)):
        return Prediction(np.empty(0), np.empty(0))
    # What the model takes for noise in exact values is detail that it has missed.
    return Prediction(*surface.predict(counts, with_noise=findings.is_noisy is False))


def _read(recorder: Recorder, points: Points) -> Floats:
    """With steps counted. The model also reaches between the steps, and beyond the bounds."""
    box = recorder.problem.box
    rows = box.onto_bounds(read_points("points", points, box.names, len(box.low)))
    labels = row_labels(points, len(rows))
    is_open = ~box.categorical & (box.low < box.high) & np.isfinite(rows)
    box.check("points", np.where(is_open, np.clip(0.0, box.low, box.high), rows), labels)
    box.refuse("points", rows, box.log & (rows <= 0), "is not positive, on a log scale", labels)
    counts = recorder.problem.steps.fractions(rows)
    return np.where(box.log, np.maximum(counts, 5e-324), counts)
