"""Where a site lies relative to a rupture's hypocentre, and the probability of a pulse that follows."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxpsha_kernels.arrays import Array, at_least, at_most, computed_apart, materialised
from jaxpsha_kernels.axes import epicentre_axis
from jaxpsha_kernels.geometry import FAR, acute_angle, dip_vector
from jaxpsha_kernels.ruptures import Frame
from jaxpsha_kernels.scenario import Scenario


class PulseGeometry(NamedTuple):
    """The predictors of a pulse, in km and degrees: in plan for strike-slip ruptures, in section for dip-slip."""

    strike_slip: Array  # boolean
    mag: Array
    rrup: Array
    rjb: Array
    toward: Array  # s or d: the extent of rupture between the hypocentre and the site
    angle: Array  # theta or phi: between the direction of rupture and the direction of the site


def is_strike_slip(rake: Array) -> Array:
    return (abs(rake) <= 45) | (abs(rake) >= 135)


def _site_offsets(s: Scenario, frame: Frame, along: Array, down: Array) -> tuple[Array, Array]:
    """The site from a hypocentre at these fractions: (u, t) for strike-slip, and (-v, n) for dip-slip."""
    _, cosine, sine = dip_vector(s.dip)
    inward, depth = down * s.width * cosine, s.ztor + down * s.width * sine
    u, t = frame.u - inward * frame.shift_u - along * frame.length, s.rx - inward * frame.shift_t
    in_plan = is_strike_slip(s.rake)
    return jnp.where(in_plan, u, t * cosine - depth * sine), jnp.where(in_plan, t, t * sine + depth * cosine)


def pulse_geometry(s: Scenario, frame: Frame, along: Array, down: Array) -> PulseGeometry:
    """The predictors for a hypocentre at these fractions of the rupture's length and width."""
    in_plan = is_strike_slip(s.rake)
    ahead, aside = _site_offsets(s, frame, along, down)
    fraction, extent = jnp.where(in_plan, along, down), jnp.where(in_plan, frame.length, s.width)
    return _predictors(s, ahead, aside, fraction, extent)


def _predictors(s: Scenario, ahead: Array, aside: Array, fraction: Array, extent: Array) -> PulseGeometry:
    """For a hypocentre at this fraction of the rupture's extent on its axis."""
    toward = at_most(jnp.abs(ahead), jnp.where(ahead > 0, 1 - fraction, fraction) * extent)
    angle = acute_angle(jnp.abs(aside), jnp.abs(ahead))
    return PulseGeometry(is_strike_slip(s.rake), s.mag, s.rrup, s.rjb, toward, angle)


def mean_over_hypocentres(
    probability: Callable[[PulseGeometry], Array], s: Scenario, frame: Frame, count: int
) -> Array:
    """The mean probability for a hypocentre uniform over the rupture.

    The axis of rupture (strike for strike-slip, dip for dip-slip) gets `count` nodes on each side of the site.
    The other gets half as many: it matters where a strike-slip rupture dips, and then on each side of the site too.
    A block without such a rupture takes only its middle.
    """
    in_plan = is_strike_slip(s.rake)
    ahead, aside = _site_offsets(s, frame, 0.0, jnp.where(in_plan, 0.5, 0.0))
    extent = jnp.where(in_plan, frame.length, s.width)
    fractions, weights = epicentre_axis(ahead, extent, jnp.abs(aside) + 0.5, count)

    # The site's offsets are linear in both fractions.
    def offsets(fraction: float, other: float) -> Array:
        return jnp.stack(
            _site_offsets(s, frame, *(jnp.where(in_plan, *pair) for pair in ((fraction, other), (other, fraction))))
        )

    corner = offsets(0.0, 0.0)
    fractions, weights, corner, by_fraction, by_other, extent = materialised(
        (fractions, weights, corner, offsets(1.0, 0.0) - corner, offsets(0.0, 1.0) - corner, extent)
    )

    def at_hypocentre(fraction: Array, other: Array) -> Array:
        ahead, aside = (corner[axis] + fraction * by_fraction[axis] + other * by_other[axis] for axis in (0, 1))
        return probability(_predictors(s, ahead, aside, fraction, extent))

    def on_both_axes() -> Array:
        cosine = at_least(dip_vector(s.dip)[1], 1e-3)
        under_site = jnp.where(in_plan, s.rx / (cosine * s.width), 0)
        above = (under_site > 0) & (under_site < 1)
        scale = jnp.where(above, (0.15 * frame.length + 1) / cosine, FAR)
        others, other_weights = materialised(
            epicentre_axis(jnp.where(above, under_site, 0.5) * s.width, s.width, scale, count // 2)
        )
        found = computed_apart(jax.vmap(jax.vmap(at_hypocentre, (None, 0)), (0, None)), fractions, others)
        return sum(weight * found[:, index] for index, weight in enumerate(other_weights)) / sum(other_weights)

    matters = jnp.any(in_plan & (s.dip < 90))
    at_epicentres = jax.lax.cond(matters, on_both_axes, lambda: jax.vmap(at_hypocentre, (0, None))(fractions, 0.5))
    return sum(weights * at_epicentres) / sum(weights)
