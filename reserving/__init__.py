"""Individual claims reserving, set beside Chain Ladder and Bornhuetter-Ferguson.

    close = reserving.close("ledger.csv", as_of="2024-12-31", exposure="premium.csv")
    close.summary
    reserving.save(close, "2024-Q4")

Each name is imported when it is first used, so that the command starts at once. `__init__.pyi`
lists the same names for type checkers and editors.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from reserving.errors import InputError, ReservingWarning

__version__ = "0.3.0"
__all__ = [
    "Cascade",
    "Close",
    "InputError",
    "ReservingWarning",
    "backtest",
    "close",
    "load",
    "read_claims",
    "read_exposure",
    "save",
    "simulate",
]

_HOMES = {
    "Cascade": "cascade.model",
    "Close": "closing",
    "close": "closing",
    "load": "output",
    "read_claims": "data.reading",
    "read_exposure": "data.reading",
    "save": "output",
    "simulate": "data.simulator",
}


def __getattr__(name: str) -> Any:
    if name in ("backtest", "prior"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "prior", "__version__"]


class _Module(ModuleType):
    def __reduce__(self) -> tuple[Any, ...]:
        # joblib and Dask send a function with the modules it names, but know only plain ones.
        return import_module, (self.__name__,)


class _CallablePackage(_Module):
    """`reserving.backtest` is both a package and, when called, the function in it."""

    @property
    def __wrapped__(self) -> Any:
        return self.backtest

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.backtest(*arguments, **options)


class _Package(_Module):
    def __setattr__(self, name: str, value: Any) -> None:
        # Python binds a subpackage to its parent on import, over any function of the same name.
        if name == "backtest" and isinstance(value, ModuleType):
            value.__class__ = _CallablePackage
        super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
