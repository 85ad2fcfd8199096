"""The second pass over a recording: all that needs the signal once the beats are known."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array, Floats, Ints
from ecgx.backends import Backend, composite
from ecgx.features import atria
from ecgx.features.atrial import p_correlation
from ecgx.features.beats import FEATURES, beat_features, feature
from ecgx.features.conduction import CONDUCTION, conduction_features, lead_views
from ecgx.features.seconds import Seconds, measure_seconds, seconds_around
from ecgx.features.st import ST_LEVELS, st_levels
from ecgx.features.timing import TIMING, fine_timing
from ecgx.features.ventricles import AROUND_S
from ecgx.morphology.blocks import Blocks, Piece, map_blocks
from ecgx.morphology.shapes import find_shapes
from ecgx.morphology.strip import decimation
from ecgx.rhythm.normal import mark_moves_ms
from ecgx.signals import Reader
from ecgx.waves.columns import ABSENT, Waves
from ecgx.waves.locator import LOCATED
from ecgx.waves.measure import keep_apart, measure_waves
from ecgx.waves.points import find_points

_ROUNDING_S = 1e-6
_USUAL_UNLIKE = 0.15  # A beat whose slope is less unlike the normal beat's has that shape.


class Measurements(NamedTuple):
    """All that the host gets: a table by beat, and a table by second."""

    waves: Waves
    features: Floats  # (FEATURES, beats)
    recurrence: Floats  # (leads, beats): a QRS complex's similarity to the most similar of its neighbours.
    conduction: Floats  # (CONDUCTION, beats)
    middle_ms: Floats  # These two are `TIMING`.
    leader: Floats
    st: Floats  # (ST_LEVELS, leads, beats)
    looked_at: Ints  # The beats before which the atria were read,
    seen: Floats  # and what they did: (atria.SEEN, looks).
    seconds: Seconds


def measure(reader: Reader, fs: float, beats: Ints, names: Sequence[str] = ()) -> Measurements:
    """The leads' `names`, if any, tell the side of a bundle branch block."""
    backend, (_, leads, samples), step = reader.backend, reader.shape, decimation(fs)
    count = math.floor(samples / fs + _ROUNDING_S)
    # Tiles write their own rows, so that no result is held twice.
    parts = np.cumsum([len(FEATURES), leads, len(CONDUCTION), len(TIMING), len(ST_LEVELS) * leads])
    views = lead_views(names or [""] * leads)
    waves, by_beat = Waves.absent(len(beats)), np.empty((parts[-1], len(beats)), np.float32)
    by_second = np.full((len(Seconds._fields), leads, count), np.nan, np.float32)
    time_s = beats / fs
    looked_at = atria.choose_beats(time_s, atria.look_every_s(samples / fs))
    seen = np.empty((len(atria.SEEN), len(looked_at)), np.float32)

    def run(piece: Piece) -> None:
        tile = piece.tile
        first, stop = (min(math.ceil(sample / fs), count) for sample in (tile.start, tile.stop))
        second = seconds_around(backend, first, stop, piece.signal.shape[1] / fs)
        own = slice(*looked_at.searchsorted((piece.rows.start, piece.rows.stop)).tolist())
        chosen = looked_at[own]
        usual = atria.most_looks(piece.signal.shape[1] / fs)
        spare = backend.round_up(max(len(chosen), 1), usual) - len(chosen)

        def upload(values: Array, dtype: type = np.float32) -> Array:
            return backend.asarray(np.concatenate([values, np.zeros((spare, *values.shape[1:]))]), dtype)

        def places(sample: Array, send: Callable[[Array, type], Array]) -> tuple[Array, Array]:
            start, fraction = np.divmod(sample / step, 1)
            return send(start - tile.low // step, np.int32), send(fraction, np.float32)

        anchors = places(second * fs, backend.asarray), places(beats[chosen], upload)
        looks = atria.Looks._make(map(upload, atria.plan_looks(time_s, chosen)))
        arrays = piece.signal, piece.strip, piece.blocks, *anchors, looks, backend.constant(views)
        points, amplitudes, table, by_look, seconds = backend.fetch(_measure(backend, *arrays, fs))
        seen[:, own] = by_look[:, : len(chosen)]
        waves.points[piece.rows], waves.amplitudes[piece.rows] = (
            x.take(piece.slots, axis=0) for x in (points, amplitudes)
        )
        by_beat[:, piece.rows] = table.take(piece.slots, axis=1)
        by_second[..., first:stop] = seconds[..., first - second[AROUND_S] : stop - second[AROUND_S]]

    map_blocks(reader, fs, beats, run)
    keep_apart(waves, beats, fs)
    features, alike, conduction, (middle_ms, leader), st = np.split(by_beat, parts[:-1])
    st = st.reshape(len(ST_LEVELS), leads, len(beats))
    return Measurements(
        waves, features, alike, conduction, middle_ms, leader, st, looked_at, seen, Seconds(*by_second)
    )


def keep_to_one_deflection(beats: Ints, measured: Measurements, fs: float) -> Ints:
    """The beats, each marked where the others of its shape are. What was `measured` follows in place."""
    middle_ms, leader = measured.middle_ms, measured.leader
    usual = feature(measured.features, "unlike_slope") < _USUAL_UNLIKE
    moves = np.rint(mark_moves_ms(middle_ms, np.arange(len(beats)) + leader.astype(int), usual) * fs / 1000)
    # A mark stays inside its own QRS complex.
    rows, waves = np.flatnonzero(moves), measured.waves
    on, off = (waves.column(name)[rows] for name in ("qrs_on", "qrs_off"))
    rows = rows[(on != ABSENT) & (on < moves[rows]) & (moves[rows] < off)]
    moves, beats, points = moves[rows].astype(np.int16), beats.copy(), waves.points[rows]
    beats[rows] += moves
    waves.points[rows] = np.where(points == ABSENT, ABSENT, points - moves[:, None])
    middle_ms[rows] -= moves * (1000 / fs)
    return beats


@composite("measure")
def _measure(
    backend: Backend,
    x: Array,
    strip: Array,
    blocks: Blocks,
    seconds_at: tuple[Array, Array],
    looks_at: tuple[Array, Array],
    looks: atria.Looks,
    views: Array,
    fs: float,
) -> tuple[Array, ...]:
    xp, shapes = backend.xp, find_shapes(backend, strip, blocks, fs)
    located, p_odds = find_points(backend, shapes, blocks)
    on, off = (located[LOCATED.index(name)] for name in ("qrs_on", "qrs_off"))
    p = p_correlation(backend, shapes, blocks, on)
    by_beat = [
        beat_features(backend, shapes, blocks, off - on, p_odds, p),
        xp.swapaxes(1 - shapes.unrepeated, 0, 1),
        conduction_features(backend, x, shapes, blocks, located, views, fs),
        fine_timing(backend, shapes),
        st_levels(backend, shapes, blocks, on, off).reshape(-1, *p.shape),
    ]
    return (
        *measure_waves(backend, x, shapes, blocks, located, fs),
        xp.concatenate(by_beat).reshape(-1, p.size),
        atria.read_atria(backend, atria.cut_looks(backend, strip, *looks_at, fs), looks),
        measure_seconds(backend, strip, *seconds_at, fs),
    )
