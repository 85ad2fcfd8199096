"""The default denoiser's work on one level, fused."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgx import simd
from ecgx.backends.cpu.memory import read_only
from ecgx.backends.specs import WienerSpec
from ecgx.jit import kernel

Floats = NDArray[Any]


def block_energy(detail: Floats, block: int) -> Floats:
    out = np.empty((len(detail), detail.shape[1] // block), detail.dtype)
    _block_energy(read_only(detail).reshape(-1), block, out.reshape(-1))
    return out


def wiener_residual(detail: Floats, scale: Floats, spec: WienerSpec) -> Floats:
    out = np.empty(detail.shape, detail.dtype)
    constants = np.array([spec.most, *spec.taps], detail.dtype)
    _residual(read_only(detail), read_only(scale), constants, spec.spacing, out)
    return out


@kernel
def _block_energy(detail: Floats, block: int, out: Floats) -> None:
    for b in range(len(out)):
        total = simd.zeros(out, 4)
        for m in range(b * block, (b + 1) * block, 4):
            values = simd.load(detail, m, 4)
            total = simd.fma(values, values, total)
        out[b] = simd.total(total) / block


@kernel
def _residual(detail: Floats, scale: Floats, constants: Floats, spacing: int, out: Floats) -> None:
    n, taps = detail.shape[1], len(constants) - 1
    block, half = n // scale.shape[1], taps // 2 * spacing
    piece = max(1024 // block, 1) * block
    squares, energy = np.zeros(piece + 2 * half + 32, out.dtype), np.empty(piece + 32, out.dtype)
    for row in range(len(detail)):
        for start in range(0, n, piece):
            count = min(piece, n - start)
            low, high = max(start - half, 0), min(start + count + half, n)
            source, target = detail[row, low:high], squares[low - start + half :]
            for i in range(len(source)):
                target[i] = source[i] * source[i]
            target[len(source) :] = 0
            squares[: low - start + half] = 0
            for m in range(0, count, 32):
                total = simd.zeros(energy, 32)
                for k in range(taps):
                    total = simd.fma(simd.load(squares, m + k * spacing, 32), constants[k + 1], total)
                simd.store(energy, m, total)
            for b in range(count // block):
                for m in range(b * block, (b + 1) * block, 4):
                    ratio = simd.minimum(
                        simd.load(energy, m, 4) * scale[row, start // block + b], constants[0]
                    )
                    at = row * n + start + m
                    simd.store(out, at, simd.load(detail, at, 4) / simd.fma(ratio, ratio, 1))
