"""Immutable objects: the base of every law, model and result."""

import inspect
from typing import Any, NoReturn, Self

import numpy as np


class Frozen:
    """An object whose attributes are set once, by `_set`. Its arrays are read-only."""

    def _set(self, **fields: Any) -> None:
        for value in fields.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one to change {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: {name} cannot be deleted")


class Description(Frozen):
    """An immutable object that is printed, compared and copied by its constructor's arguments."""

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments: by default, the attributes of the same names."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={_shown(value)}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({listed})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Description) or type(other) is not type(self):
            return NotImplemented
        return bool(_hashable(self._arguments()) == _hashable(other._arguments()))

    def __hash__(self) -> int:
        return hash((type(self), _hashable(self._arguments())))


class Model(Description):
    """The description of a queueing system, checked when it is made."""

    def replace(self, **changes: Any) -> Self:
        """Return the same model with some of its arguments changed."""
        return type(self)(**(self._arguments() | changes))


def _shown(value: object) -> str:
    if isinstance(value, np.ndarray):
        if value.size > 36:
            return f"<{' x '.join(map(str, value.shape))} values>"
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"<{len(value)} items>" if len(value) > 36 else f"[{', '.join(map(_shown, value))}]"
    return f"{value:.6g}" if isinstance(value, float | complex) else repr(value)


def _hashable(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0).tobytes()  # the sum turns -0.0 into 0.0
    if isinstance(value, dict):
        return frozenset((key, _hashable(item)) for key, item in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value
