"""The phase of an I/Q arc, corrected for its DC offset and for gain and phase imbalance.

The fit takes the simplest shape that the points support: a line, a circle or an ellipse. The
thresholds were chosen on simulated arcs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bsssense.frontend.pieces import join_phases, overlapping_pieces
from bsssense.typedefs import ComplexArray, FloatArray

FIT_POINTS = 1000
MAX_SCATTER = 0.3  # in radii; points that scatter more widely are not an arc
WIDE_EXTENT = 0.5  # about 100 degrees of arc: enough to trust the side and size of a circle
ELLIPSE_EXTENT = 0.7  # about 160 degrees
MAX_SKEW = 0.3  # an axis ratio of 1.9 to 1; real mixers have less imbalance
NEAR_CENTRE = 0.5  # in radii
LINE_RADIUS = 10.0  # in lengths of the line
DRIFT_WINDOW_S = 8.0


@dataclass(frozen=True)
class Arc:
    """The curve `|w + skew * conj(w)| = radius`, with `w = iq - centre`.

    `scatter` is the points' RMS distance from the curve. `extent` is their RMS distance from their
    mean, in radii: 1 for a full circle.
    """

    centre: complex
    radius: float
    scatter: float
    extent: float
    skew: complex = 0j


def iq_phase_rad(iq: ComplexArray, fs: float | None = None, *, ellipse: bool = True) -> FloatArray:
    """Unwrapped phase of finite I/Q samples. Given `fs`, the fit follows a drifting offset.

    An arc too short to show its curvature gives the right waveform, of unknown size and sign.
    """
    whole = fit_arc(iq, ellipse=ellipse)
    phase = arc_phase_rad(iq, whole)
    if fs is None or len(iq) < 1.5 * DRIFT_WINDOW_S * fs:
        return phase
    hop = round(DRIFT_WINDOW_S * fs / 2)
    pieces = overlapping_pieces(0, len(iq), hop, hop // 2, len(iq))
    arcs = [fit_arc(iq[piece], ellipse=ellipse) for piece in pieces]
    if np.median([arc.scatter for arc in arcs]) >= 0.6 * whole.scatter - 1e-6 * whole.radius:
        return phase
    return phase[0] + join_phases(_local_phases(iq, pieces, arcs, phase, whole.radius), len(iq))


def arc_phase_rad(iq: ComplexArray, arc: Arc) -> FloatArray:
    """Unwrapped phase around a fitted arc.

    Steps near the centre get less weight. A clutter filter moves the samples through the centre,
    where their angle changes by half a turn although nothing has moved.
    """
    around = (iq - arc.centre) / arc.radius
    around = around + arc.skew * around.conj()
    turns = around[1:] * around[:-1].conj()
    steps = np.angle(turns) * np.minimum(np.abs(turns) / NEAR_CENTRE**2, 1)
    return np.cumsum(np.r_[np.angle(around[0]), steps])


def fit_arc(iq: ComplexArray, *, ellipse: bool = True) -> Arc:
    """Fit finite samples. The range bins of an FMCW radar have no imbalance: `ellipse=False`."""
    points = _averaged_points(iq)
    mean = complex(points.mean())
    size = float(np.abs(points - mean).max())
    if size <= 1e-12 * abs(mean):
        return Arc(0j, abs(mean) or 1.0, 0.0, 0.0)
    size *= float(np.std((points - mean) / size))
    points = (points - mean) / size
    arc = _circle_or_line(points, origin=-mean / size)
    if ellipse and arc.extent > WIDE_EXTENT and arc.scatter > 1e-6:
        arc = _ellipse(points, arc) or arc
    return Arc(
        mean + arc.centre * size, arc.radius * size, arc.scatter * size, arc.extent, arc.skew
    )


def _averaged_points(iq: ComplexArray) -> ComplexArray:
    """At most FIT_POINTS points. Pairs are averaged while neighbours differ mostly by noise."""
    points = np.asarray(iq, complex)
    while len(points) >= 200:
        stride = max(1, len(points) // FIT_POINTS)
        near = np.abs(points[1:-1:stride] - points[:-2:stride]).mean()
        far = np.abs(points[2::stride] - points[:-2:stride]).mean()
        spread = np.abs(points[::stride] - points[::stride].mean()).mean()
        if far >= 1.15 * near or (near > spread and len(points) < FIT_POINTS):
            break
        points = (points[:-1:2] + points[1::2]) / 2
    return points[:: -(-len(points) // FIT_POINTS)]


def _circle_or_line(points: ComplexArray, origin: complex) -> Arc:
    """Taubin's circle fit, for points with zero mean and unit variance."""
    terms = np.stack([(np.abs(points) ** 2 - 1) / 2, points.real, points.imag])
    variances, vectors = np.linalg.eigh(terms @ terms.T / len(points))
    curvature, towards = vectors[0, 0], -complex(*vectors[1:, 0])
    scatter = np.sqrt(max(variances[0], 0))
    axis = complex(np.mean(points**2))
    line_scatter = np.sqrt(max(1 - abs(axis), 0) / 2)
    overfit_ratio = 1 + 5 / len(points)  # the gain in fit that more parameters give on noise alone
    curved = (
        line_scatter > overfit_ratio * scatter + 1e-7 and scatter * abs(curvature) < MAX_SCATTER
    )

    distances = np.abs(points - origin)
    radius, least = float(distances.mean()), scatter if curved else line_scatter
    if distances.std() <= min(1.03 * overfit_ratio * least, MAX_SCATTER * radius) + 1e-7:
        return Arc(origin, radius, float(distances.std()), 1 / radius)
    if curved or abs(axis) < 0.4:
        centre = towards / curvature
        return Arc(centre, 1 / abs(curvature), scatter, abs(curvature))

    normal = 1j * np.sqrt(axis / abs(axis))
    side = 1 if np.mean(terms[0] * (points / normal).real) >= 0 else -1
    return Arc(side * normal * LINE_RADIUS, LINE_RADIUS, line_scatter, 1 / LINE_RADIUS)


def _ellipse(points: ComplexArray, circle: Arc) -> Arc | None:
    """Taubin's conic fit, if it is a plausible ellipse and clearly better than the circle."""
    x, y = points.real, points.imag
    zero, one = np.zeros_like(x), np.ones_like(x)
    slopes = np.block([[2 * x, zero], [y, x], [zero, 2 * y], [one, zero], [zero, one]])
    try:
        variances, vectors = linalg.eigh(
            np.cov([x * x, x * y, y * y, x, y], bias=True), slopes @ slopes.T / len(x)
        )
    except linalg.LinAlgError:
        return None
    xx, xy, yy, dx, dy = vectors[:, 0]
    scatter = np.sqrt(max(variances[0], 0))
    if xy**2 >= 4 * xx * yy or scatter > 0.85 * circle.scatter or len(points) < 20:
        return None
    stretch = complex(xx - yy, xy) / (xx + yy)
    skew = stretch / (1 + np.sqrt(1 - abs(stretch) ** 2))
    centre = complex(*np.linalg.solve([[2 * xx, xy], [xy, 2 * yy]], [-dx, -dy]))
    radius = float(np.abs(points - centre + skew * np.conj(points - centre)).mean())
    extent = float(np.std(points + skew * points.conj())) / radius
    if abs(skew) > MAX_SKEW or extent < ELLIPSE_EXTENT or scatter > MAX_SCATTER / 2 * radius:
        return None
    return Arc(centre, radius, scatter, extent, skew)


def _local_phases(
    iq: ComplexArray, pieces: list[slice], arcs: list[Arc], guide: FloatArray, radius: float
) -> Iterator[tuple[slice, FloatArray, float]]:
    """Each piece's phase. A short arc takes the others' radius, and the previous piece's sign."""
    wide = [arc.radius for arc in arcs if arc.extent > WIDE_EXTENT]
    radius = float(np.median(wide)) if wide else radius
    before = guide[pieces[0]]
    before_start = 0
    for piece, arc in zip(pieces, arcs, strict=True):
        phase = arc_phase_rad(iq[piece], arc)
        if arc.extent <= WIDE_EXTENT:
            shared = before[piece.start - before_start :]
            agreement = np.dot(shared - shared.mean(), phase[: len(shared)])
            phase *= np.copysign(arc.radius / radius, agreement)
        before, before_start = phase, piece.start
        yield piece, phase, 1.0
