"""Puts error terms into the analyzer, and proves that it uses them as we do."""

from contextlib import suppress

import numpy as np

from wafercal.base.errors import InstrumentError, VerificationError, WafercalError, about
from wafercal.bench.analyzer import AcceptsErrorTerms, TriesErrorTerms, Vna
from wafercal.calibration.calibration import Calibration
from wafercal.calibration.terms import ErrorTerms
from wafercal.network.grid import where
from wafercal.network.network import Network

READ_BACK_WITHIN = 1e-5  # analyzers keep 32-bit floats


def require_upload(vna: Vna) -> AcceptsErrorTerms:
    if not isinstance(vna, AcceptsErrorTerms):
        raise WafercalError(f"the driver of {vna.identity} cannot upload error terms")
    if isinstance(vna, TriesErrorTerms):
        vna.require_upload()
    return vna


def upload(vna: Vna, calibration: Calibration, limit: float) -> float:
    """With the probes on a thru. Returns how far instrument and host differ on it.

    If they fail, the terms are taken out again.
    """
    require_upload(vna)
    apart = prove(vna, calibration.terms, calibration.correct(vna.measure()), limit)
    if isinstance(vna, TriesErrorTerms):
        with about("the new terms have passed and stay in use, but could not be saved for good"):
            vna.keep_terms()
    return apart


def prove(vna: Vna, terms: ErrorTerms, by_host: Network, limit: float) -> float:
    """Leaves the terms on trial if the analyzer's corrected sweep agrees with the host's."""
    require_upload(vna)
    try:
        return _compare(vna, terms, by_host, limit)
    except BaseException:
        with suppress(InstrumentError):  # the first cause is the one to tell
            if isinstance(vna, TriesErrorTerms):
                vna.discard_terms()
            else:
                vna.measure()  # which switches the correction off
        raise


def _compare(vna: Vna, terms: ErrorTerms, by_host: Network, limit: float) -> float:
    target = require_upload(vna)
    if isinstance(vna, TriesErrorTerms):
        vna.try_terms(terms)
    else:
        target.upload_terms(terms)
    for name, stored in target.read_terms().arrays().items():
        if not np.allclose(stored, getattr(terms, name), READ_BACK_WITHIN, 1e-9):
            raise InstrumentError(f"the analyzer's {name} is not what was uploaded")
    apart = np.abs(target.measure_corrected().s - by_host.s).max(axis=(1, 2))
    if (apart > limit).any():
        raise VerificationError(
            f"with these terms the analyzer differs from the host by up to {apart.max():.3g} "
            f"at {where(by_host.f, apart > limit)}, so they were taken out again. "
            "It applies them to other raw data than we read; see docs/analyzers.md."
        )
    return float(apart.max())
