"""An exception on its way from a trial, which may run in another process."""

from __future__ import annotations

import pickle
import traceback
from typing import Any


class Raised:
    """Holds `error`. Any such holder can be pickled, and the traceback then becomes the cause."""

    def __init__(self, error: BaseException, trace: str = "") -> None:
        self.error = error
        if trace:
            error.__cause__ = RuntimeError(f"in a worker process:\n{trace}")

    def __reduce__(self) -> tuple[Any, ...]:
        error, trace = self.error, "".join(traceback.format_exception(self.error))
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:
            error = RuntimeError(f"fun raised {error!r}, which cannot be pickled")
        return Raised, (error, trace)
