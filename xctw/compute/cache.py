"""A cache of compiled kernels that never gives old code, and whose failure costs only time.

Numba's own looks only at the kernel's file, although helpers and constants from other files are
compiled into it. It also trusts what it reads, and lets an error in writing through.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from xctw._version import IMPORTED_AT

# A statement at the left margin: "from module import names", or "import names".
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def cache_for(function: Callable) -> Any:
    """Return the cache for a kernel, which keeps nothing if there is no safe way to.

    Numba tries the package's folder and then the user's cache. If neither can be written, a
    private folder among the temporary files serves.
    """
    stamp = _source_stamp(function.__module__)
    if stamp is None:
        return caching.NullCache()
    with contextlib.suppress(RuntimeError):
        return _KernelCache(function, stamp)
    previous = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_folder())
        return _KernelCache(function, stamp)
    except (OSError, RuntimeError):
        return caching.NullCache()
    finally:
        numba.config.CACHE_DIR = previous


class _KernelCache(caching.FunctionCache):
    def __init__(self, function: Callable, stamp: bytes) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise nearly anything
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Numba's index and data files, with each data file saying what it holds.

    The index is written first. So after a full disk, or a race between two processes, it can point
    to the code of an earlier version or for other types.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        super().save(key, (self._checksum(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != self._checksum(content):
            return None
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source_stamp + self._version.encode() + content).digest()

    def _load_index(self) -> Any:
        with contextlib.suppress(Exception):  # saving then writes a new one
            return super()._load_index()
        return {}


@functools.lru_cache(maxsize=1)  # a module's kernels come one after another
def _source_stamp(module: str) -> bytes | None:
    """Return a hash of ``module`` and of all that it imports from its package, however indirectly.

    It is None if any of those files cannot be read, or has changed since xctw was imported.
    """
    package = module.partition(".")[0]
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file is None or name in sources or name.partition(".")[0] != package:
            continue
        try:
            sources[name] = Path(file).read_text(encoding="utf-8")
            if IMPORTED_AT < Path(file).stat().st_mtime <= time.time():
                return None
        except (OSError, UnicodeError):
            return None
        for parent, names in _IMPORT.findall(sources[name]):
            words = re.findall(r"[\w.]+", names)  # any that is no module is passed over above
            waiting += [parent, *(f"{parent}.{word}" for word in words)] if parent else words
    if module not in sources:
        return None
    return hashlib.sha256("".join(sources[name] for name in sorted(sources)).encode()).digest()


def _private_folder() -> Path:
    """Return a temporary folder that only this user can write to, or raise an OSError."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"xctw-numba-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # The cache holds code, so one that somebody else could have written must not be loaded.
    if os.name == "posix" and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is not private")
    return folder
