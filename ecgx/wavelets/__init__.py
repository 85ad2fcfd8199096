"""The wavelet transforms, each written once over the back-end contract."""

from ecgx.wavelets.continuous import cwt
from ecgx.wavelets.decimated import dwt, idwt, wavedec, waverec
from ecgx.wavelets.multiresolution import imra, mra
from ecgx.wavelets.multiwavelets import mwdec, mwrec
from ecgx.wavelets.packets import wpbands, wpdec, wprec
from ecgx.wavelets.stationary import dyadic, iswt, swt
from ecgx.wavelets.thresholds import threshold
from ecgx.wavelets.wavelet import Wavelet

__all__ = [
    "Wavelet",
    "cwt",
    "dwt",
    "dyadic",
    "idwt",
    "imra",
    "iswt",
    "mra",
    "mwdec",
    "mwrec",
    "swt",
    "threshold",
    "wavedec",
    "waverec",
    "wpbands",
    "wpdec",
    "wprec",
]
