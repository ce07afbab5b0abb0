"""Writing files so that a kill, a full disk or a second writer loses nothing that was stored."""

from __future__ import annotations

import errno
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

# The last bytes of a file by which a writer knows it: enough to hold a line's checksum.
FINGERPRINT = 128
# How file systems say that they have no locks. 524 is Linux's own ENOTSUPP, which Cray's DVS leaks.
NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, 524}

if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, on: bool) -> None:
        # A locked byte cannot be read, so it is one far beyond the end.
        os.lseek(descriptor, 2**40, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_LOCK if on else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(descriptor: int, on: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX if on else fcntl.LOCK_UN)


@contextmanager
def _locked(descriptor: int) -> Iterator[None]:
    """Wait for the file's lock, and hold it. The system frees it if the process is killed."""
    try:
        _set_lock(descriptor, True)
    except OSError as error:
        # Some cluster file systems have no locks. A run must still be able to store its trials.
        if error.errno not in NO_LOCKS:
            raise
    try:
        yield
    finally:
        with suppress(OSError):
            _set_lock(descriptor, False)


def as_path(name: str, given: Any) -> Path:
    """An absolute path, since the user's functions may change the working folder."""
    if not isinstance(given, (str, os.PathLike)):
        raise TypeError(f"{name} must be a file's path, got {given!r}")
    return Path(given).absolute()


def check_target(path: Path) -> None:
    """Refuse a path at which no ordinary file is or can be."""
    fault = f"cannot write checkpoint {str(path)!r}"
    if not path.resolve().parent.is_dir():
        raise FileNotFoundError(f"{fault}: no such folder")
    if path.exists() and not path.is_file():
        raise (IsADirectoryError if path.is_dir() else OSError)(f"{fault}: it is no ordinary file")


def replace(path: Path, data: bytes) -> None:
    """Replace a file's content, wholly or not at all. It keeps its mode."""
    check_target(path)
    path = path.resolve()
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else None
    try:
        scratch.touch(0o666 if mode is None else 0o600)
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            scratch.chmod(mode)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


class _Position(NamedTuple):
    """Where a journal stands. It is replaced as a whole, so no interrupt leaves half of it."""

    end: int  # the length of the file's sound part
    last: bytes  # the last bytes of that part
    spare: bytes  # what followed it when the file was read
    entries: int  # how many entries have been appended since
    begun: bool = False  # whether a write has begun, which may have left a part of itself


class Journal:
    """A file that grows at its end, for as long as no one else has changed it.

    `data` is what it held when it was read. What follows `end` there is overwritten, and `opening`
    is written before the first entry.
    """

    def __init__(
        self, path: Path, data: bytes, end: int, encoding: str = "utf-8", opening: bytes = b""
    ) -> None:
        self.path, self._encoding, self._opening = path.resolve(), encoding, opening
        self._position = _Position(end, data[max(end - FINGERPRINT, 0) : end], data[end:], 0)

    @property
    def entries(self) -> int:
        """How many entries have been appended in full."""
        return self._position.entries

    def append(self, entries: list[bytes]) -> None:
        """Write ASCII entries. After an error or an interrupt, give the same ones first again."""
        at = self._position
        opening = self._opening if entries and not at.entries else b""
        data = b"".join([opening, *entries]).decode().encode(self._encoding)
        with self.path.open("r+b", buffering=0) as file, _locked(file.fileno()):
            file.seek(at.end - len(at.last))
            found = file.readall()
            last, rest = found[: len(at.last)], found[len(at.last) :]
            is_own_part = at.begun and data.startswith(rest)
            if last != at.last or not (is_own_part or rest == at.spare):
                raise OSError(
                    f"cannot write checkpoint {str(self.path)!r}: another run has changed it. "
                    "Open it again, or save this search to another file"
                )
            self._position = at._replace(begun=True)
            if rest and not is_own_part:
                file.truncate(at.end)
            file.seek(at.end)
            written = 0
            try:
                while written < len(data):
                    written += file.write(data[written:])
                if not at.end:
                    os.fsync(file.fileno())
            except OSError:
                if not at.end:  # half a header would spoil the file
                    file.truncate(0)
                raise
        last = (at.last + data)[-FINGERPRINT:]
        self._position = _Position(at.end + len(data), last, b"", at.entries + len(entries))
