"""The CuPy back end: CUDA kernels on the current device and stream."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import cupy
import numpy as np
from numpy.typing import NDArray

from ecgx.arrays import Array
from ecgx.backends.contract import Backend, Composite, R, T
from ecgx.backends.cuda import (
    bank,
    bridging,
    constants,
    envelope,
    hum,
    recordings,
    streams,
    transfer,
    wiener,
    windows,
)
from ecgx.backends.cuda.kernels import FLOATS
from ecgx.errors import BackendError, one_line
from ecgx.runtime.threads import thread_count

_FUSED: dict[str, Callable[..., Any]] = {
    "scale_envelopes": envelope.scale_envelopes,
    "spans": bridging.spans,
    "fill": bridging.fill,
    "hum_estimate": hum.hum_estimate,
    "level_noise": wiener.level_noise,
    "level_removed": wiener.level_removed,
}
_BYTES_PER_SAMPLE = 64  # A tile with all its temporary arrays, and room to spare.
_LARGEST_TILE = 1 << 23  # Enough to fill any GPU.
_MOST_IN_FLIGHT = 1 << 26  # Samples in the tiles of all threads, which the host holds too.
_RESIDENT_SHARE = 0.25  # Of the free memory: the rest is for tiles, and for other workers.


def _free_bytes() -> int:
    return int(cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes())


class CupyBackend(Backend):
    name = "cupy"
    xp = cupy
    rows_at_once = 4096

    def __init__(self) -> None:
        try:
            count, cause = cupy.cuda.runtime.getDeviceCount(), "the driver reports no device"
        except cupy.cuda.runtime.CUDARuntimeError as error:
            count, cause = 0, one_line(error)
        if not count:
            raise BackendError(
                f"the cupy back end cannot run: CuPy is installed, but finds no CUDA driver or GPU ({cause})"
            )

    def tile_samples(self) -> int:
        in_flight = min(_free_bytes() // _BYTES_PER_SAMPLE, _MOST_IN_FLIGHT)
        return min(in_flight // thread_count(), _LARGEST_TILE)

    def release_memory(self) -> None:
        constants.release()
        cupy.get_default_memory_pool().free_all_blocks()
        cupy.get_default_pinned_memory_pool().free_all_blocks()

    def asarray(self, x: Any, dtype: Any = None) -> Array:
        return transfer.to_device(x, dtype)

    def constant(self, x: Any, dtype: Any = np.float32) -> Array:
        return constants.constant(x, dtype)

    def owns(self, x: Any) -> bool:
        return isinstance(x, cupy.ndarray) and x.device.id == cupy.cuda.Device().id

    def stack_filters(self, low: Any, high: Any, dtype: Any) -> Array:
        if isinstance(low, np.ndarray) and isinstance(high, np.ndarray):
            return super().stack_filters(low, high, dtype)
        return cupy.stack([self.asarray(low, dtype), self.asarray(high, dtype)])

    def read(self, source: Any, start: int, stop: int) -> Array:
        return recordings.read(source, start, stop)

    @contextmanager
    def resident(self, source: T) -> Iterator[T]:
        given: Any = source
        size = len(given.leads) * given.n_samples * np.dtype(np.float32).itemsize
        if self.owns(getattr(source, "array", None)) or not 0 < size <= _RESIDENT_SHARE * _free_bytes():
            yield source
        else:
            with transfer.reusing_pinned(), recordings.resident(source, self.tile_samples()) as held:
                yield cast(T, held)

    def to_host(self, x: Array) -> NDArray[Any]:
        return x.get() if isinstance(x, cupy.ndarray) else np.asarray(x)

    def fetch(self, arrays: Sequence[Array]) -> list[NDArray[Any]]:
        return transfer.fetch(arrays)

    def wait(self, result: T) -> T:
        cupy.cuda.get_current_stream().synchronize()
        return result

    def devices(self) -> list[str]:
        runtime = cupy.cuda.runtime
        names = (runtime.getDeviceProperties(k)["name"] for k in range(runtime.getDeviceCount()))
        return [f"gpu {k} ({name.decode(errors='replace')})" for k, name in enumerate(names)]

    @contextmanager
    def on_device(self, index: int) -> Iterator[None]:
        with cupy.cuda.Device(int(index)), transfer.reusing_pinned():
            try:
                yield
            finally:
                self.release_memory()

    def map(self, function: Callable[[T], R], tiles: Sequence[T]) -> list[R]:
        try:
            return streams.map_on_streams(function, tiles)
        except MemoryError:
            if not recordings.evict():
                raise
        self.release_memory()  # Not before: the error's traceback holds the arrays.
        return streams.map_on_streams(function, tiles)

    def implementation(self, step: Composite) -> Callable[..., Any]:
        return _FUSED.get(step.key) or super().implementation(step)

    def pad(self, x: Array, before: int, after: int, value: float = 0.0) -> Array:
        if value == 0 and x.dtype in FLOATS and x.size and max(before, after) > 0:
            return bank.extend(x, before, after, "zero")
        return super().pad(x, before, after, value)

    def extend(self, x: Array, before: int, after: int, mode: str) -> Array:
        if x.dtype in FLOATS and x.size and max(before, after) > 0:
            return bank.extend(x, before, after, mode)
        return super().extend(x, before, after, mode)

    def window_max(self, x: Array, size: int) -> Array:
        if x.dtype in FLOATS and 1 < size <= windows.LONGEST_MAX:
            return windows.window_max(x, size)
        return super().window_max(x, size)

    def window_median(self, x: Array, size: int, stride: int = 1, *, gaps: bool = False) -> Array:
        if x.dtype in FLOATS:
            return windows.window_median(x, size, stride, gaps)
        return super().window_median(x, size, stride, gaps=gaps)

    def windows(self, x: Array, row: Array, start: Array, size: int) -> Array:
        return (windows.gather if x.dtype in FLOATS else super().windows)(x, row, start, size)

    def fir_bank(
        self,
        x: Array,
        filters: Array,
        stride: int = 1,
        dilation: int = 1,
        pad: tuple[int, int] = (0, 0),
        mode: str = "zero",
    ) -> list[Array]:
        return bank.fir_bank(x, self.constant(filters, x.dtype), stride, dilation, pad, mode)

    def fir_bank_transpose(
        self,
        bands: Sequence[Array],
        filters: Array,
        stride: int,
        dilation: int,
        start: int,
        count: int,
        mode: str,
    ) -> Array:
        filters = self.constant(filters, bands[0].dtype)
        return bank.fir_bank_transpose(bands, filters, stride, dilation, start, count, mode)
