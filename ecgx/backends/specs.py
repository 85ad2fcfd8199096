"""The fixed settings of the composites, shared by their generic forms and the fused kernels."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgx.arrays import Floats, Ints, Mask

#: Envelope samples in a block. Levels are kept per block.
BLOCK = 16
#: The envelope has a fine and a coarse scale.
SCALES = 2
#: A step between samples that is this large counts as missing, so that its square cannot overflow.
LARGEST_STEP = 1e15
#: The time of a candidate that is not there: beyond every reach, and a sum of two still fits 32 bits.
NOWHERE = (1 << 30) - 1
#: A shape is compared with this many likely beats on each side.
PEERS = 8
#: Slope samples kept around a candidate beat, about 270 ms. Its own is the one at ``WINDOW // 2``.
WINDOW = 32
#: Two candidates' shapes are compared at this many lags.
LAGS = 8
#: The detector's network reads this many candidates on each side, and a waveform of this many bins.
NEIGHBOURS, BINS = 3, 24
#: The widths of its hidden layers: powers of two, since the fused kernel holds each in one vector.
HIDDEN = (32, 32)
#: Deflections within this ratio are equals, and the first counts: rounding must not choose between them.
EQUAL_RATIO = 1.0001


@dataclass(frozen=True)
class CascadeSpec:
    """The levels of a decimated transform."""

    mode: str
    taps: int
    sizes: tuple[int, ...]  # The signal's length, then the bands' from fine to coarse.

    @property
    def before(self) -> int:
        """How far before the signal the first coefficient's first tap lies."""
        return self.taps // 2 - 1 if self.mode == "periodization" else self.taps - 2

    @property
    def band_mode(self) -> str:
        """How the bands go on beyond their ends."""
        return "periodic" if self.mode == "periodization" else "zero"


@dataclass(frozen=True)
class EnvelopeSpec:
    """The filters of the QRS envelope at one sampling rate.

    Sample m of the slope lies half a sample after sample ``m * decimation`` of the signal.
    """

    spike: int  # The spacing of a median of three that removes narrower spikes; 0 for none.
    decimation: int  # From the signal to its slope.
    slope_taps: tuple[float, ...]  # Smooth the first difference; odd in number.
    coarse_taps: tuple[float, ...]  # From the slope to the coarse detail; even in number.
    stride: int  # From the slope to the envelope: 1 or 2.
    smooth_taps: tuple[float, ...]  # Smooth the squared details; odd in number.

    @property
    def block_samples(self) -> int:
        return BLOCK * self.stride * self.decimation

    @property
    def slope_margin(self) -> int:
        """Slope samples that an envelope sample needs on either side."""
        return len(self.coarse_taps) // 2 + len(self.smooth_taps) // 2

    @property
    def margin(self) -> int:
        """Signal samples that an envelope sample needs before it."""
        return self.slope_margin * self.decimation + len(self.slope_taps) // 2 + self.spike

    def blocks(self, samples: int) -> int:
        """How many blocks cover a signal and the tail of its slope."""
        return -(-(samples + len(self.slope_taps) // 2) // self.block_samples)

    def samples_needed(self, blocks: int) -> int:
        """Signal samples, margins included, that give so many blocks."""
        return blocks * self.block_samples + 2 * self.margin + 2 - self.decimation

    @cached_property
    def taps(self) -> tuple[NDArray[np.float32], ...]:
        """The slope, coarse and smoothing taps as arrays."""
        return tuple(np.array(t, np.float32) for t in (self.slope_taps, self.coarse_taps, self.smooth_taps))


class LevelSpec(NamedTuple):
    """How the beat and noise levels are measured, in blocks and in groups of blocks."""

    group: int
    median: int  # The beat level is the median of the group maxima this far to each side.
    memory: int  # The highest beat level is remembered for this many groups to each side.
    noise: int  # The noise level is the mean of the block minima this far to each side.
    step_ratio: float  # A level that changes by more between groups has a step.
    clean_ratio: float  # Beats this far above the noise make a channel as good as any.
    silent_trust: float  # What is left of the trust in a channel that is exactly flat.


class ScreenSpec(NamedTuple):
    """What settles a candidate at first sight. Times are in envelope samples, and sizes in beat levels."""

    refractory: int
    p_wave: int  # Before its QRS.
    t_wave: int  # After its QRS.
    reach: int  # Beats further apart set no rhythm.
    spacing: int  # The least between two candidates.
    likely_size: float
    likely_t_ratio: float
    least_usual: float
    most_usual: float
    quiet_ratio: float
    on_time_ratio: float
    least_blunt: float
    most_blunt: float
    blunt_quiet_ratio: float
    least_stature: float
    faint_size: float


@dataclass(frozen=True)
class PeakSpec:
    """What makes a peak of the fused envelope a candidate."""

    radius: int  # It is the first largest value within this many envelope samples, at most `BLOCK`.
    floor: float  # It is above this.

    def most(self, recordings: int, blocks: int) -> int:
        """How many peaks there can be."""
        return recordings * -(-blocks * BLOCK // (self.radius + 1))


@dataclass(frozen=True)
class PacketSpec:
    """The levels of a packet transform, and whether its bands are in frequency order or natural order."""

    cascade: CascadeSpec
    by_frequency: bool

    @property
    def steps(self) -> list[CascadeSpec]:
        """Each level alone."""
        return [
            CascadeSpec(self.cascade.mode, self.cascade.taps, pair) for pair in pairwise(self.cascade.sizes)
        ]


@dataclass(frozen=True)
class KnotSpec:
    """Where evenly spaced knots lie: knot m is at sample ``m * step - skip - fraction``."""

    step: int
    skip: int  # At least 0.
    fraction: float  # From 0 to 1.


@dataclass(frozen=True)
class WienerSpec:
    """The default denoiser at one sampling rate."""

    analysis: tuple[tuple[float, ...], ...]  # The low and the high pass, as `fir_bank` takes them.
    synthesis: tuple[tuple[float, ...], ...]
    local: tuple[float, ...]  # Smooths a level's squares, with half the spacing of its filters.
    scales: tuple[float, ...]  # For each level, from its local energy over its noise to the gain's ratio.
    measured: int  # The finest levels, whose noise is measured. The others take that of the last of them.
    block: int  # A multiple of 4.
    median: int  # Blocks.
    floor: float  # Added to the noise.
    rise: float  # The most that the noise grows from level to level.
    most: float  # The ratio is cut here, so that its square cannot overflow.

    @property
    def margin(self) -> int:
        """Whole blocks that cover all that a sample's estimate depends on."""
        filters = len(self.analysis[0]) + 1 << len(self.scales)
        return (-(-filters // self.block) + self.median // 2 + 1) * self.block

    @staticmethod
    def local_spacing(level: int) -> int:
        return max(1 << level >> 1, 1)


@dataclass(frozen=True, eq=False)
class ToneGroup:
    """Tones of mains hum that are fitted together: two rows of filters for each, and a value for each."""

    fit: Floats  # From the signal's steps to a tone's cosine and sine in a block.
    waves: Floats  # From those back to the signal.
    two_phases: Mask
    turn: Floats  # The nominal phase step from block to block.
    tilt: Floats  # The fit's change of gain with that step.
    source: Ints  # Its fundamental's place among those of this group and the earlier ones, or -1.
    unaided: Mask  # Whether it is believed where its fundamental does not show.
    fundamentals: tuple[int, ...]  # The places of the tones that are.


@dataclass(frozen=True, eq=False)
class HumSpec:
    """The default estimate of mains hum at one sampling rate. Blocks are centred on multiples of `block`."""

    block: int
    shortest: float  # Fewer samples than this have no estimate.
    groups: tuple[ToneGroup, ...]
    amplitude_taps: Floats  # Smooth a tone's amplitude over blocks; odd in number.
    steady_taps: Floats  # Smooth its drift and coherence.
    lag: int  # Blocks between the phasors that give the drift.
    # From the first of each pair to the second, a tone goes from being left to being taken out.
    steadiness: tuple[float, float]  # Squared.
    coherence: tuple[float, float]
    leakage: tuple[float, float]
    quietest: float  # In mV.
    gap_power: int  # A block's weight is its known share to this power.

    @property
    def block_mean(self) -> Floats:
        """The filter that averages the samples of a block."""
        return np.full((1, 2 * self.block - 1), 1 / (2 * self.block - 1))

    def blocks(self, samples: int) -> int:
        return -(-samples // self.block) + 1

    def pad(self, samples: int) -> tuple[int, int]:
        """The zeros that fill the first block and the last."""
        return self.block - 1, self.blocks(samples) * self.block - samples


@dataclass(frozen=True)
class ShapeSpec:
    """How a candidate's window of slope is read, in slope samples."""

    focus: float  # Shapes are compared within about this of their centres.
    search: int  # The main deflection is within this of the centre.
    baseline: tuple[int, int, int]  # The median of the signal at these places is its baseline.
    trusted: float  # A lead with less than this share of the best lead's weight does not place the beat.

    @cached_property
    def taper(self) -> NDArray[np.float32]:
        """For the differences of a window, whose last is missing."""
        taper = np.exp(-(((np.arange(1, WINDOW) - WINDOW // 2) / self.focus) ** 4))
        return np.append(np.where(taper > 1e-9, taper, 0), 0).astype(np.float32)

    @cached_property
    def ceiling(self) -> NDArray[np.float32]:
        """Infinite where the main deflection may lie, and elsewhere -1."""
        return np.where(abs(np.arange(WINDOW) + 1 - WINDOW // 2) <= self.search, np.inf, -1).astype(
            np.float32
        )


@dataclass(frozen=True)
class WindowSpec:
    """Windows of `size` values, a multiple of 16, of which the one at index `before` is the anchor."""

    step: float  # Between values, in samples of the signal.
    before: int
    size: int

    @cached_property
    def offsets(self) -> NDArray[np.float32]:
        """From the anchor to each value, in samples of the signal."""
        return ((np.arange(self.size) - self.before) * self.step).astype(np.float32)


@dataclass(frozen=True)
class DeflectionSpec:
    """What makes a deflection of a QRS complex."""

    before: int  # Samples before its onset, which give the isoelectric level and the noise.
    least: float  # As a share of its span.


@dataclass(frozen=True)
class SecondSpec:
    """How a second of signal is measured: over its first `chunks` chunks, which make a multiple of 8."""

    lag: int  # Of its slope.
    chunk: int
    chunks: int
    band: float  # The share of its range that counts as near an extreme.


@dataclass(frozen=True)
class SpikeSpec:
    """A window around a QRS onset, in samples."""

    lag: int  # Of the second difference.
    onset: int  # Where the zone of a ventricular spike starts.
    size: int
    ringing: int  # How far a spike reaches.


class NormalSpec(NamedTuple):
    """Where in its window a beat is compared with the normal one. Zones are 32 values at most."""

    qrs: tuple[int, int]
    t: tuple[int, int]
    p: int  # The first of 16 slopes, at every other value.
    near_p: int  # The first of those that lie close to the QRS complex.
    levels: tuple[tuple[int, int], ...]  # Three zones of 16 values at most, whose mean counts.
    quiet: tuple[int, int, int]  # The start, stop and step of the slopes that tell the noise.


class HeightSpec(NamedTuple):
    """The values of a window that give the heights of R and S."""

    start: int
    stop: int  # At most 16 later.
    fade: float  # Over so many values before the end of the QRS complex, they cease to count.


class TemplateSpec(NamedTuple):
    """What the wave network sees of a template. Places count its values."""

    before: int  # The place of the beat.
    rate_hz: float
    isoelectric: tuple[int, int, int]  # A start, a stop and a step.
    main_deflection: tuple[int, int]
    knee: float
    near_s: float
    mark_s: float
    most_members: float
    most_irregularity: float


class PointSpec(NamedTuple):
    """The outputs of the wave network: the log chance of each point by place, and then odds."""

    before: int  # The place of the beat.
    peaks: tuple[int, int]  # The points at which the odds are read.
    least_log: float


class JoinSpec(NamedTuple):
    """How the leads' places of each wave point become one."""

    waves: tuple[int, ...]  # Which odds speak for the point: 0 for P's, 1 for T's, and 2 for none.
    outward: tuple[float, ...]  # By so many of the leads' standard deviations it is moved from their mean.
    most_odds: float
    least_variance: float
    least_spread: float = 0.0  # Rounds off the corner that the places have where the leads agree.


class VentricleSpec(NamedTuple):
    """What the network of VT and VF sees."""

    wander: int  # Steps in the mean that is taken from the signal.
    shortest: int  # The range of a cycle, in values of the slope.
    longest: int


class AtrialSpec(NamedTuple):
    """What the atrial network sees."""

    wander: int
    step_hz: float
    knee: float
    least_background: float


@dataclass(frozen=True)
class Layer:
    """A dilated convolution over time, with zeros beyond the ends. With one tap, it is a dense layer."""

    inputs: int
    outputs: int
    taps: int = 1  # Odd.
    dilation: int = 1
    rectify: bool = False  # Whether it reads only the positive part of its input.
    residual: bool = False  # Whether its input is added to its output.

    @property
    def size(self) -> int:
        """Its number of weights: a kernel of (taps, inputs, outputs), and then a bias for each output."""
        return (self.taps * self.inputs + 1) * self.outputs

    @property
    def reach(self) -> int:
        return self.taps // 2 * self.dilation


@dataclass(frozen=True, eq=False)
class EvidenceSpec:
    """What the detector's network reads of a candidate. Times are in envelope samples."""

    layers: tuple[Layer, ...]
    bins: Floats  # From a window of slope to its waveform: (slope samples, `BINS`).
    before: int  # Slope samples in that window before the candidate's own.
    stride: int  # Slope samples to an envelope sample.
    intervals: tuple[int, ...]  # The five edges of four ranges of distance to a peer. None is nearer.
    reach: int  # No peer is further.
    neighbour: float  # A candidate this far away is no neighbour.
    rhythm: float  # A beat this far away sets no rhythm.
    gap: float  # Usual between candidates.
    noise: float  # Usual, in beat levels.

    qrs: ClassVar[tuple[int, int]] = (2, 16)  # The first of the bins that hold the QRS, and their number.


#: An energy far below that of any ECG, even in volts, whose square is still a normal float32.
TINY = 1e-18
#: What a member's values count for in a template, where they lie near another beat.
CROWDED_WEIGHT = 0.02
#: A window's slope is its change over twice so many values. 32 ms favours waves over wander and muscle noise.
SLOPE_LAG = 2
#: A beat has so many neighbours on each side: enough to find its like in quadrigeminy.
NEIGHBOUR_BEATS = 4
