"""Finding beats: the default detector, and in `published` those of the literature.

The default runs `gaps`, `envelope`, `levels`, `candidates`, `screening`, `shape`, `evidence` and `sequence`
in that order on each tile, and `default` joins them. They share these terms:

channel
    One lead on one of the envelope's two scales, fine or coarse.
candidate
    A peak of the channels' weighted sum. A filler pads the candidates to a fixed shape, and has no size.
beat level, noise level
    How high the envelope usually is at the beats nearby, and between them.
size
    A candidate's height as a share of the beat level, over all channels.
bluntness
    Its coarse height over its fine one: low for a pacing spike, and high for a T wave.
likely, certain, open
    What screening makes of it: a beat at first sight, a beat beyond doubt, or one for the network to judge.
peers
    The likely beats around it, with which its shape is compared.
"""

from ecgx.beats.detect import Detection, check_method, detect_beats, detect_source
from ecgx.beats.envelope import qrs_envelope
from ecgx.beats.published.options import METHODS, options_of
from ecgx.signals import Source, as_source

__all__ = [
    "METHODS",
    "Detection",
    "Source",
    "as_source",
    "check_method",
    "detect_beats",
    "detect_source",
    "options_of",
    "qrs_envelope",
]
