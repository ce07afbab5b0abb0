"""A check on the private names of Nevergrad that we set or override.

One that we only read raises by itself if it is renamed. These would be ignored in silence.
"""

from __future__ import annotations

from typing import Any

import nevergrad


def require(owner: Any, *names: str) -> None:
    for name in names:
        if not hasattr(owner, name):
            kind = owner if isinstance(owner, type) else type(owner)
            raise RuntimeError(
                f"mgas_nevergrad needs {kind.__name__}.{name}, which Nevergrad "
                f"{nevergrad.__version__} does not have; upgrade mgas, or install nevergrad==1.0.12"
            )
