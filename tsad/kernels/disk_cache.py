"""A cache of machine code that starts faster than numba's own, and reads folders it cannot write.

All use of numba's private interface for caching is here. If importing this module or ``attach``
fails, the compiler takes the public one.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, runtime


def attach(dispatcher: Any, unwritable: Callable[[], object]) -> None:
    """Give a compiled function this cache. ``unwritable`` is called if it cannot be saved."""
    if not isinstance(dispatcher._cache, caching.NullCache):
        raise TypeError("numba keeps its cache in another way.")
    dispatcher._cache = _Folders(dispatcher.py_func, unwritable)


class _Folder(caching.FunctionCache):
    """The machine code of one function in one folder."""

    def load(self, *arguments: Any) -> Any:
        try:
            signature, context = arguments
            # numba's own way first imports all that compiling needs, scipy included.
            runtime.rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                return self.load_overload(*arguments)
        with suppress(OSError):  # The files are damaged, and would also stop the saving.
            self.flush()
        return None

    def is_writable(self) -> bool:
        from tempfile import TemporaryFile

        with suppress(OSError):
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=self.cache_path).close()
            return True
        return False


def _folder_class(locator: type) -> type[_Folder]:
    """numba passes over a folder that is not writable, unless its check is taken out."""
    unchecked = type("Unchecked", (locator,), {"ensure_cache_path": lambda _: None})
    finder = type("Finder", (caching.CompileResultCacheImpl,), {"_locator_classes": [unchecked]})
    return type("Folder", (_Folder,), {"_impl_class": finder})


_FOLDER_CLASSES = [_folder_class(locator) for locator in caching.CacheImpl._locator_classes]


class _Folders(caching.NullCache):
    """Looks in numba's folders in its order, as far as the first that is writable."""

    def __init__(self, function: Any, unwritable: Callable[[], object]) -> None:
        self._function, self._unwritable = function, unwritable
        self._folders: list[_Folder] = []
        for kind in _FOLDER_CLASSES:
            with suppress(RuntimeError):  # Such as NUMBA_CACHE_DIR, where that is not set.
                self._folders.append(kind(function))

    def load_overload(self, *arguments: Any) -> Any:
        for folder in self._folders:
            if (found := folder.load(*arguments)) is not None or folder.is_writable():
                return found
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, StopIteration):  # A full disk costs only the next start.
            folder = next(filter(_Folder.is_writable, self._folders))
            self._remove_outdated(Path(folder.cache_path))
            folder.save_overload(*arguments)
            return
        self._unwritable()

    def _remove_outdated(self, folder: Path) -> None:
        """The name of a function's files ends in the digest of its sources, and then its line."""
        name, _, digest = self._function.__qualname__.rpartition("_")
        start = re.escape(f"{Path(self._function.__code__.co_filename).stem}.{name}_")
        outdated = re.compile(rf"{start}(?!{digest})[0-9a-f]{{{len(digest)}}}-\d+\..*\.nb[ic]")
        for path in folder.iterdir():
            if outdated.fullmatch(path.name):
                with suppress(OSError):
                    path.unlink()
