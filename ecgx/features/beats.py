"""What speaks for each label: a beat's shape against the patient's normal beat, and its cluster's habits."""

import math
from typing import NamedTuple

import numpy as np

from ecgx.arrays import Array, Floats, Mask
from ecgx.backends import Backend
from ecgx.backends.specs import TINY
from ecgx.features.normal import compare_with_normal
from ecgx.morphology.blocks import Blocks
from ecgx.morphology.clusters import own_totals
from ecgx.morphology.shapes import CLEAN, Shapes, over_leads
from ecgx.morphology.windows import BEFORE, RATE_HZ

LATE = 4  # In the normal beat, each beat counts by this power of its interval: the late ones are sinus beats.
WHOLE_QRS_S = 0.06  # A beat cannot be judged unless some lead shows this much on both sides of it.
NORMAL_BLOCKS = 2  # To either side, in which the normal beat is looked for: a block may be all ventricular.
FADE = 0.7  # What each block of distance costs a cluster's claim to be normal, since shapes follow posture.

#: The features, each a positive number without a voltage in it. "Unlike" is one less a correlation with the
#: normal beat, and ratios are to that beat too. The table holds the logarithm of each, after adding the first
#: number here, below which differences mean nothing, and cutting it at the second.
FEATURES = {
    "unlike_slope": (0.02, 2),
    "unlike_qrs": (0.02, 2),
    "unlike_t": (0.02, 2),
    "unlike_p": (0.02, 2),
    "most_unlike": (0.02, 2),  # Among the leads.
    "least_unlike": (0.02, 2),
    "qrs_ratio": (0.1, 8),
    "slope_ratio": (0.1, 8),
    "p_ratio": (0.1, 8),
    "t_change": (0.02, 8),
    "t_over_qrs": (0.02, 4),
    "t_discordance": (0.02, 2),
    "noise": (0.01, 2),  # Against the normal QRS complex.
    "unrepeated": (0.02, 2),
    "noise_share": (0.01, 1),
    "p_unlike_neighbours": (0.02, 2),
    "p_odds": (0.01, 100),
    "width_ratio": (0.1, 4),
    "blunt_ratio": (0.1, 4),
    "duration_ratio": (0.1, 4),
    "before_ratio": (0.1, 4),  # The interval, to the normal beat's.
    "against_late": (0.1, 4),
    "cluster_count": (0, 8),
    "cluster_share": (0.02, 2),
    "cluster_unlike": (0.02, 2),
    "cluster_before": (0.1, 4),
    "cluster_after": (0.1, 4),
    "cluster_unsteady": (0.02, 1),
    "cluster_p": (0.05, 2),
    "normal_share": (0.02, 2),
    "normal_width": (1, 32),
    "normal_blunt": (0.1, 8),
    "normal_duration": (0.02, 0.25),
    "normal_p": (0.05, 2),
    "normal_p_size": (0.02, 2),
    "unlike_bare_p": (0.02, 2),  # Without the T wave of the beat before.
    "bare_p_change": (0.05, 8),
    "unlike_near_p": (0.02, 2),  # The same, close to the QRS complex.
    "near_p_change": (0.05, 8),
}


BLUNT = 2.0  # The slope of a P wave over its change is more, and that of a narrow QRS complex less.


def feature(features: Floats, name: str) -> Floats:
    """One row of the table of `FEATURES`, as it was before its logarithm was taken."""
    return np.exp(features[list(FEATURES).index(name)], dtype=np.float32) - FEATURES[name][0]


def bluntness(features: Floats) -> Floats:
    """The slope of each QRS complex over its change, which grows with its width."""
    return feature(features, "normal_blunt") * feature(features, "blunt_ratio")


def is_blunt(features: Floats) -> Mask:
    """The beats that are as smooth as a P wave, given the table of `FEATURES`."""
    return bluntness(features) > BLUNT


class Habits(NamedTuple):
    """The means over a cluster."""

    count: Array
    share: Array  # Of its block.
    width: Array  # How many samples the slope of its QRS complex fills.
    blunt: Array  # That slope over its change.
    duration: Array  # In seconds.
    before: Array
    after: Array
    unsteady: Array
    p: Array  # The chance that there is a P wave.


def beat_features(
    backend: Backend, shapes: Shapes, blocks: Blocks, duration: Array, p_odds: Array, p_correlation: Array
) -> Array:
    """(`FEATURES`, blocks, slots), or NaN for a beat that cannot be judged. `duration` is that of its QRS."""
    xp, windows = backend.xp, shapes.windows
    room = xp.minimum(BEFORE - windows.first, windows.last - BEFORE)
    judged = (shapes.live & (room >= WHOLE_QRS_S * RATE_HZ)).any(axis=1)
    count = xp.maximum(own_totals(backend, shapes.clusters, judged)[0], 1)

    def cluster_mean(*columns: Array) -> Array:
        return own_totals(backend, shapes.clusters, *(xp.where(judged, x, 0) for x in columns)) / count

    width, blunt = shapes.width, shapes.blunt
    unsteady = xp.abs(blocks.before_s - blocks.after_s) / (blocks.before_s + blocks.after_s)
    own = (
        width,
        blunt,
        duration / RATE_HZ,
        blocks.before_s,
        blocks.after_s,
        unsteady,
        1 / (1 + xp.exp(-p_odds)),
    )
    share = count / xp.maximum(judged.astype(np.float32).sum(axis=1, keepdims=True), 1)
    habits = Habits(count, share, *cluster_mean(*own))
    template, late_s, normal = _normal_beat(backend, shapes, blocks, habits, judged)

    found = _against_normal(backend, shapes, template, blocks.before_s)
    interval = (normal.before + normal.after) / 2
    found |= {
        "unrepeated": over_leads(backend, shapes.unrepeated, shapes.weight),
        "noise_share": over_leads(backend, shapes.noise_share, shapes.weight),
        "p_unlike_neighbours": xp.where(xp.isnan(p_correlation), 1, 1 - p_correlation),
        "p_odds": xp.exp(p_odds),
        "width_ratio": width / normal.width,
        "blunt_ratio": blunt / normal.blunt,
        "duration_ratio": duration / RATE_HZ / normal.duration,
        "before_ratio": blocks.before_s / interval,
        "against_late": blocks.before_s / late_s,
        "cluster_count": count,
        "cluster_share": share,
        "cluster_unlike": cluster_mean(found["unlike_slope"])[0],
        "cluster_before": habits.before / interval,
        "cluster_after": habits.after / interval,
        "cluster_unsteady": habits.unsteady,
        "cluster_p": habits.p,
        **{f"normal_{name}": getattr(normal, name) for name in ("share", "width", "blunt", "duration", "p")},
    }
    floors, ceilings = backend.constant(np.array(list(FEATURES.values())).T[..., None, None])
    table = xp.stack(xp.broadcast_arrays(*(found[name] for name in FEATURES)))
    floors = floors + xp.where(judged, np.float32(0), np.float32("nan"))
    return xp.log(xp.minimum(xp.fmax(table, 0) + floors, ceilings))


def _normal_beat(
    backend: Backend, shapes: Shapes, blocks: Blocks, habits: Habits, judged: Array
) -> tuple[Array, Array, Habits]:
    """The template, interval and habits of the common, narrow, unhurried cluster with P near each block."""
    xp, count = backend.xp, len(judged)
    # Past a few beats, number counts for less, so that a long ventricular run does not win.
    claim = xp.log((habits.count - 0.8) / xp.sqrt(habits.count + 10)) + habits.p
    claim = claim - 2.5 * xp.log(habits.width * habits.blunt)
    claim = claim + 2 * xp.log(xp.minimum(habits.before / habits.after, 1.1) * xp.minimum(habits.before, 0.8))
    claim = xp.where(judged, claim, -math.inf)
    block, best = xp.arange(count), claim.argmax(axis=1)
    late = ((shapes.clusters == shapes.clusters[block, best, None]) & judged) * blocks.before_s**LATE
    weight = late[:, None] * shapes.live / (CLEAN + shapes.unrepeated)
    weight = weight / (weight.sum(axis=2, keepdims=True) + TINY)
    template = weight[:, :, None] @ shapes.windows.values
    interval = (late * blocks.before_s).sum(axis=1) / late.sum(axis=1)

    steps = np.arange(-NORMAL_BLOCKS, NORMAL_BLOCKS + 1)
    around = xp.clip(block[:, None] + backend.constant(steps, np.int32), 0, count - 1)
    cell = blocks.cell[:, 0]
    claims = claim[block, best][around] - backend.constant(FADE * abs(steps))
    claims = xp.where(cell[around] == cell[:, None], claims, -math.inf)
    chosen = xp.where(judged.any(axis=1), around[block, claims.argmax(axis=1)], block)
    return (
        template[chosen],
        interval[chosen, None],
        Habits(*xp.stack(list(habits))[:, chosen, best[chosen], None]),
    )


def _against_normal(backend: Backend, shapes: Shapes, normal: Array, before_s: Array) -> dict[str, Array]:
    """Each beat is compared with its block's normal one, and the leads are averaged."""
    xp, weight, by_lead = backend.xp, shapes.weight, compare_with_normal(backend, shapes, normal, before_s)
    # The ceilings keep a lead in which the normal beat is tiny from swamping the others.
    found = {
        name: over_leads(backend, xp.minimum(x, FEATURES[name][1]), weight) for name, x in by_lead.items()
    }
    say = xp.minimum(2 * weight.shape[1] * weight, 1)  # A poor lead cannot decide alone.
    unlike = by_lead["unlike_slope"]
    most, least = (say * unlike).max(axis=1), xp.where(shapes.live, unlike + (1 - say) / 2, 2).min(axis=1)
    return found | {"most_unlike": most, "least_unlike": least}
