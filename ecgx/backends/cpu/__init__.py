"""The Numba back end: compiled vector kernels on NumPy arrays."""

from collections.abc import Callable, Sequence
from typing import Any

from ecgx.arrays import Array
from ecgx.backends.contract import Composite
from ecgx.backends.cpu import (
    bank,
    bridging,
    cascade,
    chambers,
    clusters,
    conduction,
    envelope,
    evidence,
    features,
    finite,
    gather,
    hum,
    levels,
    locator,
    measures,
    medians,
    network,
    pool,
    rows,
    screening,
    shape,
    similarity,
    wiener,
    windows,
)
from ecgx.backends.numpy_backend import HostBackend

_FUSED: dict[str, Callable[..., Any]] = {
    "analysis_cascade": cascade.analysis_cascade,
    "synthesis_cascade": cascade.synthesis_cascade,
    "scale_envelopes": envelope.scale_envelopes,
    "spans": bridging.spans,
    "fill": bridging.fill,
    "fit_tones": hum.fit_tones,
    "phase_steps": hum.phase_steps,
    "steady_part": hum.steady,
    "add_waves": hum.add_waves,
    "noise_estimate": wiener.noise_estimate,
    "envelope_peaks": envelope.envelope_peaks,
    "probe_gaps": envelope.probe_gaps,
    "measure_levels": levels.measure_levels,
    "screen_candidates": screening.screen_candidates,
    "candidate_shapes": shape.candidate_shapes,
    "open_odds": evidence.open_odds,
    "cut_windows": windows.cut_windows,
    "similarity": similarity.similarity,
    "covariances": similarity.covariances,
    "cluster_means": clusters.cluster_means,
    "cluster": clusters.cluster,
    "cluster_totals": clusters.cluster_totals,
    "wave_residual": clusters.wave_residual,
    "slope_sums": features.slope_sums,
    "st_readings": features.st_readings,
    "p_agreement": features.p_agreement,
    "normal_moments": features.normal_moments,
    "value_at": features.value_at,
    "join_leads": locator.join_leads,
    "deflections": measures.deflections,
    "qrs_course": conduction.qrs_course,
    "curvature_peaks": conduction.curvature_peaks,
    "second_measures": measures.second_measures,
    "template_inputs": locator.template_inputs,
    "point_moments": locator.point_moments,
    "ventricle_inputs": chambers.ventricle_inputs,
    "atrial_inputs": chambers.atrial_inputs,
    "run_network": network.run_network,
    "row_deviation": rows.row_deviation,
    "median_magnitude": rows.median_magnitude,
    "cut_band": rows.cut_band,
    "subtract_part": rows.subtract_part,
    "subtract_line": rows.subtract_line,
    "settle_flat": rows.settle_flat,
}


class NumbaBackend(HostBackend):
    name = "numba"
    batch_invariant = True  # The kernels do the same sums on every row.

    def implementation(self, step: Composite) -> Callable[..., Any]:
        return _FUSED.get(step.key) or super().implementation(step)

    def one_level(self, filters: Array, spec: Any, inverse: bool) -> Callable[..., Any] | None:
        return cascade.one_level(filters, spec, inverse)

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        return pool.empty(shape, dtype)

    def release_memory(self) -> None:
        pool.release()

    def may_have_gaps(self, x: Array) -> bool:
        return finite.has_gaps(x) if x.flags.c_contiguous else super().may_have_gaps(x)

    def fir_bank(
        self,
        x: Array,
        filters: Array,
        stride: int = 1,
        dilation: int = 1,
        pad: tuple[int, int] = (0, 0),
        mode: str = "zero",
    ) -> list[Array]:
        return bank.fir_bank(x, filters, stride, dilation, pad, mode)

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
        return bank.fir_bank_transpose(bands, filters, stride, dilation, start, count, mode)

    def window_median(self, x: Array, size: int, stride: int = 1, *, gaps: bool = False) -> Array:
        if gaps or not medians.fits(x, size, stride):
            return super().window_median(x, size, stride, gaps=gaps)
        return medians.window_median(x, size, stride)

    def windows(self, x: Array, row: Array, start: Array, size: int) -> Array:
        return gather.windows(x, row, start, size)
