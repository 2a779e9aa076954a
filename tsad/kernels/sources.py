"""A digest of all the source code that a kernel can have been compiled from.

Machine code embeds the kernels that it calls and the constants that it reads, also those of other
files, while numba watches only the kernel's own file.
"""

import hashlib
import sys
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


@cache
def source_digest(module: str) -> str:
    """Changes with a module, and with all that it imports from its own package, however far."""
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _inspect(name)
            waiting += imported
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()[:12]


@cache
def _inspect(module: str) -> tuple[str, list[str]]:
    """A module's own digest, and what it imports outside its functions.

    A kernel sees only global names, so an import within a function cannot reach it. The names in
    the module's bytecode hold the others, and are far quicker to get than a syntax tree.
    """
    spec = _find(module)
    if spec is None or not spec.has_location:
        return "", []
    loader: Any = spec.loader
    code = loader.get_code(module) if hasattr(loader, "get_code") else None
    names, root = code.co_names if code else (), module.partition(".")[0]
    imported = [name for name in names if name.partition(".")[0] == root]
    # "from package import name" may name a module.
    names = tuple(name for name in names if "." not in name)
    inner = [f"{package}.{name}" for package in filter(_folders, imported) for name in names]
    digest = hashlib.sha256(loader.get_data(spec.origin)).hexdigest()
    return digest, imported + list(filter(_find, inner))


@cache
def _find(module: str) -> ModuleSpec | None:
    """Nothing is imported, and a module's answer is the same before and after its import."""
    parent = module.rpartition(".")[0]
    if not parent:
        return getattr(sys.modules.get(module), "__spec__", None)
    folders = _folders(parent)
    return PathFinder.find_spec(module, folders) if folders else None


def _folders(package: str) -> list[str]:
    spec = _find(package)
    return list(spec.submodule_search_locations or ()) if spec else []
