# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A kernel with a closed form
#
# > The mass of the power law with q = 2 in any polygon, with no quadrature.
#
# [The integral](01_integral.py) is a sum over edges. An edge whose line passes at the signed distance $d$ from the centre adds
# $\frac{1}{2 \pi} \int F(r)\, d / r^2\, du$, where $r^2 = d^2 + u^2$. For this kernel, with the width $w$, the mass within $r$ is $F = r^2 / (r^2 + w^2)$. So
# $r^2$ cancels, and with $s^2 = d^2 + w^2$ the edge adds
#
# $$ \frac{d}{2 \pi s} \Big(\arctan \frac{u_1}{s} - \arctan \frac{u_0}{s}\Big). \tag{1} $$
#
# The sum is right to about $10^{-16}$ of the kernel's whole mass. That is all that a compensator needs, though it leaves few digits in the tiny
# share of a centre that is far outside.

# %% tags=["imports"]
#| default_exp geometry.closed_form

# %% tags=["imports"]
#| export
import numpy as np

from stpp_ref.checks import Array
from stpp_ref.runtime import remember


# %%
#| export
@remember
def masses_inside(x: Array, y: Array, widths: Array, edges: Array) -> Array:
    """Centres × widths: the kernel's mass in the region that has these edges."""
    x0, y0, x1, y1 = edges.T
    length = np.hypot(x1 - x0, y1 - y0)
    ex, ey = (x1 - x0) / length, (y1 - y0) / length
    masses, step = np.empty((len(x), len(widths))), 2**15 // len(edges) + 1
    for rows in (slice(first, first + step) for first in range(0, len(x), step)):
        dx, dy = x0 - x[rows, None], y0 - y[rows, None]
        d, u0 = dx * ey - dy * ex, dx * ex + dy * ey
        for b, width in enumerate(widths):
            s = np.sqrt(d**2 + width**2)
            masses[rows, b] = (d / s * np.arctan2(s * length, s**2 + u0 * (u0 + length))).sum(axis=1)
    return np.maximum(masses / (2 * np.pi), 0)


# %% [markdown]
# The check is the quadrature, on a region with a hole, for centres inside it and outside.

# %%
import shapely

import stpp_ref as stpp
from stpp_ref.geometry.integral import mass_in_region

window = stpp.Window(0, 1, shapely.Point(0, 0).buffer(5).difference(shapely.box(0, 0, 2, 2)))
centres = stpp.Window(0, 1, (-7, -7, 7, 7)).uniform(100, np.random.default_rng(1))
widths = np.array([1e-3, 0.5, 40.0])
exact = mass_in_region(lambda a, b, _: [stpp.PowerLaw(w, 2.0).mass(a, b) for w in widths], centres, window)
assert np.allclose(masses_inside(centres.x, centres.y, widths, window.edges), exact.T, rtol=0, atol=1e-13)
