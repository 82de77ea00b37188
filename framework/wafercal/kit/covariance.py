"""Covariance tables of data-based standards: rows of Hz, var(re), cov(re, im), var(im)."""

import re

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.base.files import PathLike
from wafercal.base.tables import is_number, parse_number, read_table
from wafercal.network.grid import covered, describe, where
from wafercal.network.network import Mask, Real

_HEADINGS = ("FREQ", "CV[1,1]", "CV[2,1]", "CV[2,2]")


def read_covariance(path: PathLike) -> Real:
    """Read a CSV of Hz, re, im, CV[1,1], CV[2,1], CV[1,2], CV[2,2], as METAS VNA Tools saves it."""
    with about(path):
        rows: list[tuple[float, ...]] = []
        columns, width = [0, 3, 4, 6], 7
        for line, cells in read_table(path):
            if not rows and sum(map(is_number, cells)) < 3:  # a title or the header
                # A name such as CV[1,1] is not quoted, so its comma has split it.
                names = re.split(r",(?!\d\])", ",".join(cells).replace(" ", "").upper())
                if set(_HEADINGS) <= set(names):
                    columns, width = [names.index(name) for name in _HEADINGS], len(names)
                continue
            if not max(columns) < len(cells) <= width:
                raise WafercalError(
                    f"line {line}: {len(cells)} values, not the {width} of a covariance table "
                    "(Hz, re, im, CV[1,1], CV[2,1], CV[1,2], CV[2,2])"
                )
            f_hz, var_re, cross, var_im = (parse_number(cells[i], f"line {line}") for i in columns)
            if not _is_possible(var_re, cross, var_im):
                raise WafercalError(f"line {line}: this is not a possible covariance matrix")
            rows.append((f_hz, var_re, cross, var_im))
        if not rows:
            raise WafercalError("the file holds no rows of numbers")
        return np.array(rows)


def _is_possible(var_re: Real | float, cross: Real | float, var_im: Real | float) -> Mask:
    widest = 1.001 * np.sqrt(np.abs(var_re)) * np.sqrt(np.abs(var_im))  # rounding may add a little
    return np.asarray((np.minimum(var_re, var_im) >= 0) & (np.abs(cross) <= widest))


def covariance_at(table: Real, f_hz: Real) -> Real:
    """(points, 2, 2) covariances of the real and imaginary part."""
    table = table[np.argsort(table[:, 0])]
    possible = _is_possible(table[:, 1], table[:, 2], table[:, 3])
    if not possible.all():
        raise WafercalError(
            f"the covariance table holds no possible matrix at {where(table[:, 0], ~possible)}"
        )
    if (outside := ~covered(table[:, 0], f_hz)).any():
        raise WafercalError(
            f"the covariance table has {describe(table[:, 0])}, "
            f"which leaves out {where(f_hz, outside)}"
        )
    columns = [np.interp(f_hz, table[:, 0], table[:, i]) for i in (1, 2, 2, 3)]
    return np.stack(columns, axis=-1).reshape(-1, 2, 2)
