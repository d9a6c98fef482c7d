"""A simple fault laid out in its own plane."""

from dataclasses import dataclass

import numpy as np

from jaxpsha.geodesy import LocalPlane, arc_km, unit_vectors
from jaxpsha.sources.definitions import Fault
from jaxpsha_kernels.arrays import Array, namespace
from jaxpsha_kernels.geometry import Segment

_LONGEST_SEGMENT_KM = 250.0  # longer arcs are divided, since they are not straight in the plane


@dataclass(frozen=True)
class FaultPlan:
    """The trace in the frame of `jaxpsha_kernels.geometry`: x from its first vertex toward its last, y to the right."""

    plane: LocalPlane
    strike: np.ndarray  # the unit vector of x, as (east, north)
    segments: Segment

    @classmethod
    def of(cls, trace: np.ndarray) -> "FaultPlan":
        vertices = unit_vectors(*trace.T)
        pieces = np.ceil(arc_km(vertices[:-1], vertices[1:]) / _LONGEST_SEGMENT_KM).astype(int)
        if pieces.max() > 1:
            places = np.interp(np.arange(pieces.sum() + 1), np.cumsum([0, *pieces]), np.arange(len(vertices)))
            vertices = np.stack([np.interp(places, np.arange(len(vertices)), axis) for axis in vertices.T], axis=-1)
        plane = LocalPlane.around(*trace.T)
        east, north = plane.project_vectors(vertices)
        strike = np.array([east[-1] - east[0], north[-1] - north[0]])
        strike /= np.linalg.norm(strike)
        x, y = _turned(east, north, strike)
        lengths = np.hypot(np.diff(x), np.diff(y))
        kept = lengths > 1e-6
        dx, dy, lengths = np.diff(x)[kept], np.diff(y)[kept], lengths[kept]
        segments = Segment(
            x[:-1][kept], y[:-1][kept], dx / lengths, dy / lengths, np.cumsum(lengths) - lengths, lengths
        )
        return cls(plane, strike, segments)

    @property
    def length(self) -> float:
        return float(self.segments.length.sum())

    @property
    def radius(self) -> float:
        """How far the trace reaches from the plane's origin."""
        s = self.segments
        ends = np.hypot(s.x + s.length * s.tangent_x, s.y + s.length * s.tangent_y)
        return float(max(ends.max(), np.hypot(s.x[0], s.y[0])))

    @property
    def turning(self) -> float:
        """The root sum of squares of the trace's bends, in radians. Those beside a short segment count for less."""
        s = self.segments
        bends = np.diff(np.unwrap(np.arctan2(s.tangent_y, s.tangent_x)))
        return float(np.linalg.norm(bends * np.minimum(8 * np.minimum(s.length[1:], s.length[:-1]) / self.length, 1)))

    def locate(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y of points given as unit vectors."""
        return _turned(*self.plane.project_vectors(vectors), self.strike)


def _turned(east: np.ndarray, north: np.ndarray, strike: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return east * strike[0] + north * strike[1], east * strike[1] - north * strike[0]


def fault_width(fault: Fault) -> Array:
    """Down dip, in km."""
    xp = namespace(fault.dip)
    return (fault.bottom_km - fault.top_km) / xp.sin(xp.radians(fault.dip))
