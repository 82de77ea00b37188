"""S-parameters over frequency, laid out as in scikit-rf."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wafercal.base.errors import WafercalError
from wafercal.network.modes import transform
from wafercal.network.waves import as_pseudo_waves, is_reactive

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]

LIGHT_M_PER_S = 299_792_458.0


class NetworkLike(Protocol):
    """Ours or scikit-rf's."""

    @property
    def f(self) -> Any: ...
    @property
    def s(self) -> Any: ...
    @property
    def z0(self) -> Any: ...


class Network:
    """`f` in Hz, `s` as (points, ports, ports) and `z0` in ohm as (points, ports).

    The arrays are finite, read-only copies. `noise` holds a Touchstone file's noise rows: Hz,
    NFmin in dB, magnitude and degrees of the optimum source reflection, and Rn in ohm. `modes` is
    empty for single-ended data, and else labels each port as Touchstone does: "D1,2", "C1,2", "S3".
    """

    def __init__(
        self,
        f: ArrayLike,
        s: ArrayLike,
        z0: ArrayLike = 50.0,
        *,
        name: str = "",
        comments: Iterable[str] = (),
        noise: ArrayLike | None = None,
        modes: Iterable[str] = (),
    ) -> None:
        self.f: Real = np.atleast_1d(frozen(f, np.float64, "f"))
        self.s: Complex = frozen(s, np.complex128, "s")
        if self.s.ndim < 2:
            self.s = self.s.reshape(-1, 1, 1)
        if self.f.ndim != 1 or not self.f.size or self.f.min() < 0:
            raise WafercalError("f must be a list of one or more frequencies in Hz, none negative")
        if self.s.shape != (self.points, self.ports, self.ports) or not self.ports:
            raise WafercalError(f"s has shape {self.s.shape}, not ({self.points}, ports, ports)")
        self.z0: Complex = _per_port(frozen(z0, np.complex128, "z0"), self.points, self.ports)
        self.name = name
        self.comments = (comments,) if isinstance(comments, str) else tuple(comments)
        self.noise: Real | None = None if noise is None else frozen(noise, np.float64, "noise")
        if self.noise is not None and (self.noise.shape[1:] != (5,) or self.ports != 2):
            raise WafercalError("noise must be rows of five numbers, and belongs to a two-port")
        self.modes = tuple(modes)
        if self.modes:
            if len(self.modes) != self.ports:
                raise WafercalError(f"there are {len(self.modes)} modes for {self.ports} ports")
            transform(self.modes)

    @property
    def points(self) -> int:
        return len(self.f)

    @property
    def ports(self) -> int:
        return int(self.s.shape[-1])

    def __repr__(self) -> str:
        band = f"{self.f.min() / 1e9:g} to {self.f.max() / 1e9:g} GHz"
        ports = " ".join([f"{self.ports}-port", *self.modes])
        return f"<Network {self.name!r}: {ports}, {self.points} points, {band}>"


def as_network(network: NetworkLike, *, mixed: bool = False) -> Network:
    """Mixed-mode data pass only where `mixed` says that they are understood."""
    if isinstance(network, Network):
        if network.modes and not mixed:
            raise WafercalError(
                f"these are mixed-mode data ({' '.join(network.modes)}), and single-ended ones are "
                "needed; single_ended() or `wafercal mixed-mode --undo` converts them"
            )
        return network
    if {"D", "C"} & set(getattr(network, "port_modes", ())):
        raise WafercalError(
            "this scikit-rf network is in mixed mode, and does not say which ports were paired; "
            "give it single-ended"
        )
    if not all(hasattr(network, part) for part in ("f", "s", "z0")):
        raise WafercalError(
            f"expected a Network, not {type(network).__name__}; read_touchstone() opens a file"
        )
    given = Network(network.f, network.s, network.z0)
    s = as_pseudo_waves(given.s, given.z0, getattr(network, "s_def", "pseudo"))
    return Network(given.f, s, given.z0, name=getattr(network, "name", "") or "")


def two_port(s11: ArrayLike, s12: ArrayLike, s21: ArrayLike, s22: ArrayLike) -> Complex:
    """Stack four traces or constants, row by row, into (..., 2, 2) matrices.

    In memory each trace stays in one piece, which is what makes arithmetic on them quick.
    """
    s = np.empty((2, 2, *np.broadcast(s11, s12, s21, s22).shape), np.complex128)
    s[0, 0], s[0, 1], s[1, 0], s[1, 1] = s11, s12, s21, s22
    return s.transpose(*range(2, s.ndim), 0, 1)


def by_trace(s: Complex) -> Complex:
    """A copy of (points, ports, ports) matrices, laid out as `two_port` does."""
    return s.transpose(1, 2, 0).copy().transpose(2, 0, 1)


@lru_cache
def constant(value: complex, shape: tuple[int, ...]) -> Complex:
    """A read-only array that holds one number, and so takes no memory."""
    one = np.complex128(value).tobytes()
    return np.ndarray(shape, np.complex128, one, strides=(0,) * len(shape))


def entries(s: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    """The inverse of `two_port`: s11, s12, s21, s22."""
    return s[..., 0, 0], s[..., 0, 1], s[..., 1, 0], s[..., 1, 1]


def parameter_names(ports: int) -> dict[str, tuple[int, int]]:
    """S11, S21, S12 and S22, as far as there are ports, with their row and column."""
    gap = "_" if ports > 9 else ""  # or S111 would be two parameters
    return {f"S{i + 1}{gap}{j + 1}": (i, j) for j in range(ports) for i in range(ports)}


def decibels(values: ArrayLike) -> Real:
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-15)))


def unrepeated(values: NDArray[Any]) -> NDArray[Any]:
    """A view that broadcasts to `values`, without what they merely repeat in memory."""
    if all(values.strides):
        return values
    return values[tuple(slice(None if stride else 1) for stride in values.strides)]


def all_finite(values: NDArray[Any]) -> bool:
    values = unrepeated(values)
    if values.dtype == np.complex128 and values.strides[-1:] == (values.itemsize,):
        values = values.view(np.float64)  # which numpy tests in half the time
    return bool(np.isfinite(values).all())


def in_one_piece(traces: Complex) -> Complex:
    """Arithmetic is quickest on traces whose points are neighbours in memory."""
    return traces if traces.strides[-1] == traces.itemsize else np.ascontiguousarray(traces)


def size_bound(values: Complex) -> float:
    """No magnitude is above this, which is quick to find. It is finite only if all values are."""
    parts = in_one_piece(unrepeated(np.asarray(values, np.complex128))).view(np.float64)
    return 1.415 * max(float(parts.max(initial=0)), -float(parts.min(initial=0)))


def frozen(values: ArrayLike, dtype: type, what: str) -> Any:
    try:
        if dtype is np.float64 and np.iscomplexobj(values):
            raise TypeError("they are complex")
        array: Any = np.array(values, dtype, order="C")
    except (TypeError, ValueError) as error:
        raise WafercalError(f"{what} must be an array of numbers: {error}") from error
    if not all_finite(array):
        point = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, int(array.ndim == 2)] + 1
        raise WafercalError(f"{what} is not a finite number at point {point}")
    array.flags.writeable = False
    return array


def _per_port(z0: Complex, points: int, ports: int) -> Complex:
    if z0.shape == (points,) and points != ports:
        z0 = z0[:, None]
    if ((z0.real <= 0) & ~is_reactive(z0)).any():
        raise WafercalError("the reference impedance z0 must be positive")
    try:
        return np.broadcast_to(z0, (points, ports))
    except ValueError:
        raise WafercalError(f"z0 has shape {z0.shape}, not ({points}, {ports})") from None
