"""Builds kept between runs. An entry is whole or absent, however its build ended."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from rankline.golden.errors import ToolError

KEPT = 200  # entries of each kind; those used least recently go


def cache_folder() -> Path:
    """Where builds are kept: `RANKLINE_CACHE`, or `rankline` in the user's cache folder."""
    if chosen := os.environ.get("RANKLINE_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rankline"


def cached(kind: str, key: Iterable[str | bytes], build: Callable[[Path], None]) -> Path:
    """The folder that `build` filled for this key, now or earlier. Parallel callers build once."""
    digest = hashlib.sha256()
    for part in key:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    entry = cache_folder() / kind / digest.hexdigest()[:24]
    if not _is_filled(entry):
        with _locked(entry):
            if not _is_filled(entry):
                _fill(entry, build)
                _prune(entry.parent)
    with suppress(OSError):  # a cache that is only readable still serves
        os.utime(entry)
    return entry


def _locked(entry: Path) -> ExitStack:
    from filelock import FileLock  # slow to import, and only a build needs it

    stack = ExitStack()
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        stack.enter_context(FileLock(entry.with_suffix(".lock")))
    except OSError as error:
        raise ToolError(
            f"cannot write the cache in {cache_folder()}: {error.strerror}\n"
            "set RANKLINE_CACHE to another folder"
        ) from None
    return stack


def _is_filled(entry: Path) -> bool:
    """Cleaners of old files leave empty folders behind, so the folder alone proves nothing."""
    return any(entry.glob("*"))


def _fill(entry: Path, build: Callable[[Path], None]) -> None:
    draft = entry.with_suffix(".draft")
    shutil.rmtree(draft, ignore_errors=True)  # left by a run that was killed outright
    draft.mkdir()
    try:
        build(draft)
        shutil.rmtree(entry, ignore_errors=True)  # Windows renames nothing over an empty folder
        draft.rename(entry)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _prune(folder: Path) -> None:
    with suppress(OSError):  # another run is pruning, or on Windows has a file open
        paths = sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime)
        kept = list(dict.fromkeys(path.stem for path in paths))[:KEPT]
        for path in paths:
            if path.stem not in kept:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)
