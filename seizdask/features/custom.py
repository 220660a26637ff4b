"""A user's NumPy function as a feature."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, overload

import numpy as np

from seizdask.errors import SeizdaskError
from seizdask.features.base import Feature, Windows
from seizdask.plugins import Plugin, described
from seizdask.schema import Variable

Function = TypeVar("Function", bound=Callable[..., np.ndarray])
_VALUES_PER_CALL = 1 << 22
_RESERVED = {"patient", "channel", "time", "component"}


@overload
def feature(function: Function, /) -> Function: ...
@overload
def feature(
    *, version: int = 1, units: str = "1", components: Sequence[str] = ()
) -> Callable[[Function], Function]: ...
def feature(function: Any = None, /, *, version: int = 1, units: str = "1", components: Sequence[str] = ()) -> Any:
    """Declare `function(x, rate_hz, **options)` as a feature.

    `x` is (channel, window, sample) float32 in µV. The function returns (channel, window), or
    (channel, window, component) with `components` naming the last axis. It is called on any number of
    windows at a time, so one window's value must not depend on the others. An absent channel arrives as
    zeros, and its result is replaced by NaN. Raise `version` when something outside the function's source
    changes its results.
    """

    def declare(function: Function) -> Function:
        function.seizdask_feature = {"version": version, "units": units, "components": tuple(components)}  # type: ignore[attr-defined]
        return function

    return declare(function) if function else declare


@dataclass(frozen=True, kw_only=True)
class Custom(Feature):
    function: Plugin | Callable[..., np.ndarray]
    options: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    units: str = "1"
    components: tuple[str, ...] = ()

    kind = "custom"

    def own_settings(self) -> dict[str, Any]:
        return {
            "function": self.function,
            "options": self.options,
            "name": self.name,
            "units": self.units,
            "components": self.components,
        }

    def _load(self) -> Callable[..., np.ndarray]:
        return self.function.load() if isinstance(self.function, Plugin) else self.function

    def declared(self) -> Custom:
        """With what the function says of itself."""
        function = self._load()
        if not callable(function):
            raise SeizdaskError(f"{self.function} is not a function. It must take (x, rate_hz).")
        name = getattr(function, "__name__", "")
        name = name if name.isidentifier() and name not in _RESERVED else "value"
        return replace(self, name=name, **getattr(function, "seizdask_feature", {}))

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (Variable(self.name, self.units, self.name.replace("_", " "), ("component",) * bool(self.components)),)

    def coords(self, rate_hz: int) -> dict[str, list[Any]]:
        return {"component": list(self.components)} if self.components else {}

    def try_out(self, n_channels: int, rate_hz: int) -> None:
        """Call the function on noise, so that a mistake in it is found before any work starts."""
        shape = (n_channels, 3, self.in_samples(rate_hz)[0])
        x = np.random.default_rng(0).standard_normal(shape, np.float32) * 30
        together = self._call(x.copy(), rate_hz)
        alone = self._call(x[:, 1:2].copy(), rate_hz)
        if not np.allclose(together[:, 1:2], alone, rtol=1e-3, atol=1e-6, equal_nan=True):
            raise SeizdaskError(
                f"{self.name} gives a window another value when other windows are in the call. Work along "
                "the last axis only, and seed any random numbers."
            )

    def _call(self, x: np.ndarray, rate_hz: int) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):  # absent channels are zeros
                result = np.asarray(self._load()(x, rate_hz, **self.options)).astype(np.float32, casting="same_kind")
        except Exception as error:
            raise SeizdaskError(f"{self.name} fails: {described(error)}") from error
        expected = (*x.shape[:2], *[len(self.components)] * bool(self.components))
        if result.shape != expected:
            raise SeizdaskError(
                f"{self.name} returns the shape {result.shape} for (channel, window, sample) = {x.shape}, not "
                f"{expected}. Reduce the last axis, or name several values with @seizdask.feature(components=[...])."
            )
        return np.where(np.isinf(result), np.nan, result)

    def compute(self, windows: Windows) -> dict[str, np.ndarray]:
        view = np.lib.stride_tricks.sliding_window_view(windows.x, windows.length, axis=1)
        batch, parts = max(1, _VALUES_PER_CALL // (len(view) * windows.length)), []
        for i in range(0, len(windows.starts), batch):
            x = np.ascontiguousarray(view[:, windows.starts[i : i + batch]])
            x[np.isnan(x).any(2)] = 0
            parts.append(self._call(x, windows.rate_hz))
        return {self.name: np.moveaxis(np.concatenate(parts, 1), 1, -1)}
