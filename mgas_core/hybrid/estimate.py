"""The trial that is believed to be truly best."""

from __future__ import annotations

import numpy as np

from ..archive import Archive


def estimate(archive: Archive) -> tuple[int, float]:
    """The feasible trial with the least mean of its results, and that mean."""
    record = archive.record
    if not archive.repeats or archive.violation[record]:
        return record, archive.value.item(record)
    means = np.where(archive.violation == 0, archive.value, np.inf)
    for trial, rows in archive.repeats.items():
        if not archive.violation[trial]:
            means[trial] = sum(row[0] / len(rows) for row in rows)
    return int(means.argmin()), float(means.min())
