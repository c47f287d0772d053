"""Importing one module as soon as another is imported, at no cost until then."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def import_after(first: str, second: str) -> None:
    """Import ``second`` when ``first`` has been imported, or now if it already has."""
    if first in sys.modules:
        import_module(second)
    else:
        sys.meta_path.insert(0, _Finder(first, second))


class _Finder:
    """It lets the other finders find the module, and leaves ``sys.meta_path`` once that is run."""

    def __init__(self, first: str, second: str) -> None:
        self._first, self._second, self._is_asking = first, second, False

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self._first or self._is_asking:
            return None
        self._is_asking = True
        try:
            spec = find_spec(name)
        finally:
            self._is_asking = False
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader, self)  # type: ignore[assignment]
        return spec

    def finish(self) -> None:
        # A new list, since another thread may be going through the old one.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
        import_module(self._second)


class _Loader:
    def __init__(self, loader: Any, finder: _Finder) -> None:
        self._loader, self._finder = loader, finder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._finder.finish()
