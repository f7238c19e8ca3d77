"""Compile a function with Numba, and cache it on disk for as long as it stays right."""

import fcntl
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from numba import njit
from numba.core import event

from epifit.files import digest

_FAST_MATH = {"contract", "arcp", "nsz", "reassoc"}  # these move the last digit, and keep NaN
_compile = njit(cache=True, no_cfunc_wrapper=True, error_model="numpy", fastmath=_FAST_MATH)


def compiled(function: Callable[..., Any]) -> Any:
    """Numba freezes the globals that a function uses, and watches only the function's own file.

    The cache is filed under the function's name, so the name takes a hash of those globals.
    They must therefore be defined above the function.
    """
    function.__qualname__ += "_" + digest(_frozen(function.__code__, function.__globals__))[:8]
    dispatcher = _compile(function)
    dispatcher.compile = _in_turn(
        dispatcher.compile, dispatcher.stats.cache_path, function.__name__
    )
    return dispatcher


def _in_turn(load: Callable[[Any], Any], folder: str, name: str) -> Callable[[Any], Any]:
    """While one process compiles a function, the others wait for its cache."""

    def locked(signature: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError):  # without a lock, both compile it
                fcntl.flock(
                    stack.enter_context(Path(folder, f"{name}.lock").open("w")), fcntl.LOCK_EX
                )
            return load(signature)

    return locked


def _frozen(code: CodeType, scope: dict[str, Any]) -> list[Any]:
    """Return the code with the constants that it names, and the same for what it calls."""
    ours = [
        vars(module)
        for name in code.co_names
        if isinstance(module := scope.get(name), ModuleType) and module.__name__[:7] == "epifit."
    ]
    found: list[Any] = [code.co_code.hex(), code.co_names]
    found += [_frozen(c, scope) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    for value in (
        names[name] for names in (scope, *ours) for name in code.co_names if name in names
    ):
        if called := getattr(value, "py_func", None):
            found.append(_frozen(called.__code__, called.__globals__))
        elif not callable(value) and not isinstance(value, ModuleType):
            found.append(repr(value))
    return found


def is_cached(call: Callable[[], object]) -> bool:
    """Make a call, but give it up as soon as it would compile anything."""

    class NotCachedError(Exception):
        pass

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            raise NotCachedError

        def on_end(self, _: object) -> None:
            pass

    with suppress(NotCachedError), event.install_listener("numba:compile", Listener()):
        call()
        return True
    return False
