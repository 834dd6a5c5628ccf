# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own data
#
# > From a raw download to a diagnosed fit.
#
# The catalogues in this book arrived clean, in days and kilometres. Yours will not. It will have dates and
# degrees, the newest event first, rows that do not belong, and no word on where anyone was looking.
# What has to be decided before a fit, and what can be left to the library?
#
# You need [ETAS in space and time](02_etas_in_space.py), or for other kinds of event just [a fit to
# trust](../2_estimation/06_a_fit_to_trust.py), and [goodness of fit](../6_diagnostics/01_goodness_of_fit.py).
# By the end you will be able to read, fit, diagnose and save a catalogue of your own.

# %% tags=["imports"]
#| default_exp textbook.own_data

# %% tags=["imports"]
#| export
import numpy as np
from numpy import ndarray as Array

from stpp_ref.textbook.space_time import separations

# %% tags=["imports"]
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import stpp_ref as stpp
from stpp_ref import plot
from stpp_ref.exercises import practice as check

plot.use_style()
rng = np.random.default_rng(716)
folder = tempfile.TemporaryDirectory()

# %% [markdown]
# We start from the Swiss Seismological Service's own file for 2023, which comes with the book unchanged. For a file of
# yours, set `path` to its name.

# %%
path = stpp.datasets.switzerland_download()
print(*path.read_text(encoding="utf-8").splitlines()[:3], sep="\n")

# %% [markdown]
# ## Read it, and read the notes

# %%
first_look = stpp.read_catalogue(path, quiet=True)
print(*first_look.notes, sep="\n")

# %% [markdown]
# The library's file reader, `read_catalogue`, has found the columns of times, places and magnitudes, and put the rows
# in order. Its notes say what had to be assumed, and what is odd. Without `quiet=True` they also come as warnings.
# [Reading a catalogue](../../docs/reading.md) lists the options, and the other formats that agencies use.
#
# One note matters at once: a fifth of the rows are not earthquakes. We draw those apart from the rest.

# %%
#| fig-cap: The pictures to draw first: where the events are, their magnitudes through time, and their hours of the day.
#| fig-alt: Three panels. On the map, the other events sit in small spots, mostly north-west of the earthquakes. Against time, they have magnitudes of about 1 to 2 all year. By hour, nearly all of them come in the working day, when fewer earthquakes are listed.
raw = first_look.events
natural = raw["event_type"] == "earthquake"
hour = pd.DatetimeIndex(first_look.to_dates(raw.t)).hour

fig, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 2.9))
plot.draw_region(first_look.window, ax=left)
for rows, name in [(natural, "earthquakes"), (~natural, "blasts and the like")]:
    left.plot(raw.x[rows], raw.y[rows], ".", markersize=2)
    middle.plot(raw.t[rows], raw["magnitude"][rows], ".", markersize=2)
    right.hist(hour[rows], np.arange(25), histtype="step", linewidth=1.5, label=name)
middle.set(xlabel="days from the first event", ylabel="magnitude")
right.set(xlabel="hour of the day (UTC)", ylabel="events", ylim=(0, 135))
right.legend(loc="upper center")
plt.show()

# %% [markdown]
# Quarries blast at the same places, in working hours. They cluster in space and in time, and trigger nothing, so they
# must go. The hours also show that fewer earthquakes are listed by day, when traffic and machines hide the smallest. That is a
# first sign that the catalogue is incomplete.
#
# Always draw such pictures. The notes name placeholders such as $0°$, $0°$, but not every stray place. Look
# too for weeks with nothing in them, and for a lower edge that jumps when the instruments changed.
#
# ## From degrees to kilometres
#
# The map is in kilometres, and that matters. In Switzerland a degree of latitude is 111 km, but a degree of
# longitude is only 76. A kernel that is circular in degrees would be an ellipse on the ground.
#
# The reader uses the **azimuthal equidistant projection**, which gives each place its true distance and
# direction from a centre. Treat the Earth as a sphere of radius $R = 6371$ km. Let the place have latitude
# $\varphi$, and lie at a longitude $\Delta$ east of the centre, whose latitude is $\varphi_0$. The unit
# vector from the middle of the Earth to the place has the component $\sin \varphi$ along the axis. What is
# left, $\cos \varphi$, splits into $\cos \varphi \sin \Delta$ eastwards and $\cos \varphi \cos \Delta$ in the
# centre's meridian. North, at the centre, is tilted from the axis by $\varphi_0$. So the components to the
# east and the north there are
#
# $$ \begin{aligned} u &= \cos \varphi \sin \Delta, \\ v &= \cos \varphi_0 \sin \varphi - \sin \varphi_0 \cos \varphi \cos \Delta. \end{aligned} \tag{1} $$
#
# The length of $(u, v)$ is the sine of the angle $a$ between the place and the centre, and the distance over
# the ground is $R a$. So $(x, y) = (u, v)\, R a / \sin a$.


# %%
#| export
def to_kilometres(lon: Array, lat: Array, lon0: float, lat0: float) -> Array:
    """x and y about a centre, from degrees. The Earth is a sphere, and the places are in the centre's hemisphere."""
    delta, phi, phi0 = np.radians(lon - lon0), np.radians(lat), np.radians(lat0)
    u = np.cos(phi) * np.sin(delta)
    v = np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(delta)
    angle = np.arcsin(np.hypot(u, v))
    return np.array([u, v]) * 6371 / np.sinc(angle / np.pi)  # sinc(a / π) is sin(a) / a


# %% [markdown]
# We try a step of one degree each way, and then compare with the reader, which allows for the flattening of
# the Earth.

# %%
east, north = to_kilometres(np.array([9.3, 8.3]), np.array([46.7, 47.7]), 8.3, 46.7).diagonal()
print(f"a degree east is {east:.0f} km, and a degree north is {north:.0f} km")

x, y = first_look.events.x, first_look.events.y
ours = to_kilometres(*first_look.to_lonlat(x, y), *first_look.centre)
difference = np.hypot(ours[0] - x, ours[1] - y) / np.hypot(x, y)
print(f"the two projections differ by at most {difference.max():.1%}")
assert difference.max() < 0.01

# %% [markdown]
# ## Decide what was watched
#
# No file says where events *would* have been recorded. The likelihood depends on it, because empty space is
# evidence of a low rate. The box round the events is only a guess. We choose a region that the network of
# instruments covers well, in the file's own degrees, and the calendar year. Events outside it are not scored,
# but still count as parents. The file does not name its time zone either, and seismologists use UTC.
#
# The same goes for magnitude. We estimate [the magnitude of completeness](01_etas_in_time.py), and to be safe
# keep only the events that are 0.4 above it. These magnitudes are not rounded, so the step is 0. A record of many
# years usually has a threshold that falls as the network grows. Give its window [a completeness](../../docs/completeness.md), and
# you need not throw the later years' small events away.

# %%
watched = {"region": (6.0, 45.7, 10.5, 47.8), "start": "2023-01-01", "end": "2024-01-01", "timezone": "UTC"}
catalogue = stpp.read_catalogue(path, where={"event_type": "earthquake"}, **watched, quiet=True)
complete = stpp.fit_magnitudes(catalogue.events, step=0)
threshold, window = complete.minimum + 0.4, catalogue.window
events = catalogue.events.take(catalogue.events["magnitude"] >= threshold)
print(f"complete from {complete.minimum}")
print(f"{window.contains(events).sum()} of the {len(events)} events that we keep are in the window")

# %% [markdown]
# ## Fit, and read the warnings
#
# The model is [ETAS in space and time](02_etas_in_space.py), with a background found by [stochastic
# declustering](../3_declustering/01_stochastic_declustering.py). Each kernel of the background has a
# bandwidth that reaches to the tenth nearest event, and is at least 2 km.

# %%
model = stpp.etas(threshold, space="power_law")
fit = stpp.decluster(model, events, window, neighbours=10, min_bandwidth=2.0, tolerance=1e-3, quiet=True)
print(*fit.warnings, sep="\n")
stpp.covariance(fit)

# %% [markdown]
# The warning about intervals comes with any map that was smoothed from the events themselves: take these standard
# errors as too small. The one about the branching ratio has a plain cause.
# Omori's $p$ is below 1, so the time kernel has an infinite integral, and so
# does the branching ratio. The fit can describe this year, but it must not be run far into the future.
#
# Before you report such numbers, make sure that you know the formula to which they belong, since no two
# programs use quite the same one. With $M_0$ the threshold and $D_j = d^2 e^{\gamma (M_j - M_0)}$, ours is
#
# $$ \begin{aligned} \lambda(s, t) = \mu(s) + \sum_{j:\, t_j < t} & \frac{K e^{\alpha (M_j - M_0)}}{(t - t_j + c)^p} \\ & \times \frac{q - 1}{\pi D_j} \Big(1 + \frac{r_j^2}{D_j}\Big)^{-q}, \end{aligned} \tag{2} $$
#
# where $r_j$ is the distance from event $j$. The way to be sure is to compute the intensity yourself from the
# table of estimates.


# %%
#| export
def reported_intensity(events: Array, excess: Array, mu: Array, estimates: Array) -> Array:
    """ETAS's λ at each row (t, x, y), given the background there. `estimates` are K, α, c, p, d, q and γ."""
    K, alpha, c, p, d, q, gamma = estimates
    (lag, r), D = separations(events, events), d**2 * np.exp(gamma * excess)
    h = (lag > 0) * (abs(lag) + c) ** -p
    f = (q - 1) / (np.pi * D) * (1 + r**2 / D) ** -q
    return mu + (h * f) @ (K * np.exp(alpha * excess))


# %%
rows, mu = np.column_stack([events.t, events.x, events.y]), fit.model.background.intensity(events)
heights = reported_intensity(rows, events["magnitude"] - threshold, mu, list(fit.estimate.values())[1:])
assert np.allclose(heights, stpp.intensity(fit.model, events, at=events), rtol=1e-8, atol=0)
print(f"{np.mean((mu / heights)[window.contains(events)]):.0%} of the events are put down to the background")

# %% [markdown]
# ## Diagnose it
#
# Three pictures ask three questions. [Time rescaling](../6_diagnostics/01_goodness_of_fit.py) asks whether
# the events came when they should, and super-thinning asks whether any clustering in space is left over. For
# both, the curve should stay in its band. [The residual map](../6_diagnostics/02_residual_maps.py) shows
# where there were too many events, in red, or too few.

# %%
#| fig-cap: Time rescaling, super-thinning and a map of residuals, for the fit to the Swiss earthquakes.
#| fig-alt: Three diagnostics. The rescaled gaps stay within their band, and so does the L function of the super-thinned residuals. The map of residuals is mostly pale, with one dark red cell on the northern edge.
fig, axes = plt.subplots(1, 3, figsize=(10, 2.9))
clock, envelope = stpp.time_rescaling(fit), stpp.super_thin(fit, rng=rng).envelope(replicates=39, rng=rng)
clock.plot(axes[0]).set_title(f"gaps: p = {clock.p_value():.2f}")
envelope.plot(axes[1]).set_title(f"super-thinned: p = {envelope.p_value:.2f}")
stpp.residual_map(fit, cells=(6, 4)).plot(axes[2])
plt.show()

# %% [markdown]
# The two tests find nothing. The map has one cell in the north with far more earthquakes than expected, which
# would be the next thing to look into.
#
# ## Report it in dates and degrees
#
# Anything in days and kilometres can be turned back into a date and a place. Here is the earthquake with the
# most expected children. We also save the fit, and check that it comes back whole.

# %%
children = stpp.parent_probabilities(fit.model, events, window, at_least=1e-4).sum(axis=0)
row = children.argmax()
longitude, latitude = catalogue.to_lonlat(events.x[row], events.y[row])
date = catalogue.to_dates(events.t[row]).astype("datetime64[m]")
print(f"{date}, {latitude:.2f}° N, {longitude:.2f}° E: {children[row]:.1f} children")

stpp.save(fit, Path(folder.name) / "fit.json")
assert stpp.load(Path(folder.name) / "fit.json").estimate == fit.estimate

# %% [markdown]
# For a first look, one command does most of this lesson. In a terminal it is `stpp-ref fit`, followed by the file's name
# and the `flags` below. It leaves the blasts out by itself, and warns if small earthquakes seem to be missing. Add
# `--report report.html` for the pictures. To save time we raise the threshold to 1.8 here, and ask for only four shuffles of
# the times in its control. Given 100 events its triggering is (2), but its background is [cross-fitted](../3_declustering/04_cross_fitting.py),
# so that its intervals can be trusted.

# %%
flags = "--region 6,45.7,10.5,47.8 --start 2023-01-01 --end 2024-01-01 --min-magnitude 1.8 --controls 4"
command = [sys.executable, "-X", "utf8", "-m", "stpp_ref", "fit", path, *flags.split()]
print(subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout)
folder.cleanup()

# %% [markdown]
# ## Breaking it: rounded places
#
# Many agencies round the places that they publish. Here are the same earthquakes to the nearest 5 km.

# %%
rounded = events.with_columns(x=5 * np.round(events.x / 5), y=5 * np.round(events.y / 5))
collapsed = stpp.fit(fit.model, rounded, window, quiet=True)
scattered = stpp.fit(fit.model, stpp.break_ties(rounded, distance=5.0, rng=rng), window, quiet=True)
print(*collapsed.warnings, sep="\n")

half = [
    each.model.space.quantile(np.array([0.5]), 0.0, 1e9, events.take([0]))[0] for each in (fit, scattered)
]
print("median distance to a child: {:.2f} km before rounding, {:.2f} km with ties broken".format(*half))
assert any(text.startswith("repeated") for text in collapsed.warnings) and half[1] > 3 * half[0]

# %% [markdown]
# When a child lies exactly on its parent, (2) grows without limit as $d$ shrinks. So the likelihood has no
# maximum, and the fit says so. `break_ties` scatters the repeated places at random, which is known as
# **jittering**. That gives a fit, but its kernel is about ten times as wide, because it now measures the
# rounding. `cross_fit` does this by itself, over the spacing of the places, and says so. No method can find structure below the precision of the data.
#
# ## Summary
#
# - Read the notes from `read_catalogue`, plot the events, and leave out what is not an earthquake before fitting anything.
# - Project degrees to kilometres, so that a distance means the same in every direction.
# - The window and the magnitude of completeness are your decisions. The file does not contain them.
# - Read the fit's warnings, know the formula behind its parameters, and look at its residuals.
# - Rounded places make the space kernel collapse. Jittering gives a fit, but does not restore the detail.
#
# ## Exercises
#
# **1.** A constant background is a count divided by an area, so a wrong area is a wrong rate. Find the area
# in km² of a box of longitudes and latitudes, a few degrees across. Compare it with `window.area`.


# %% tags=["starter"]
def box_area(west, south, east, north):
    """The area in km² of a box that is given in degrees."""
    ...


check.box_area(box_area)

# %% [markdown]
# <details><summary>Solution</summary>
#
# A degree of latitude is $R \pi / 180$, and a degree of longitude is that times the cosine of the latitude.
# For a small box, take the cosine at its middle. Leaving it out would make our window almost half as large
# again.
#
# </details>


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
def box_area(west, south, east, north):
    degree = 6371 * np.pi / 180
    return degree**2 * (east - west) * (north - south) * np.cos(np.radians(north + south) / 2)


assert check.box_area(box_area)
print(f"{box_area(6.0, 45.7, 10.5, 47.8):.0f} km² on a sphere, and {window.area:.0f} km² by the reader")

# %% [markdown]
# **2.** A file's dates are all like 03/04/2023, with no day above 12. What should `read_catalogue` do?
#
# <details><summary>Solution</summary>
#
# Refuse, and ask. A guess would give a plausible catalogue with the events in the wrong order.
#
# </details>

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
try:
    stpp.read_catalogue({"date": ["03/04/2023", "05/01/2023"]})
except stpp.InputError as error:
    print(error)

# %% [markdown]
# **3.** An inferred window runs from the first event to the last. For $n$ events of a Poisson process, how
# far out is the rate?
#
# <details><summary>Solution</summary>
#
# The $n$ events cut the true window into $n + 1$ gaps, and we have dropped two. So the rate is too high by a
# factor of about $(n + 1) / (n - 1)$. That is nothing for a long catalogue. The inferred region is the
# greater danger, since it may take in sea, or land that nobody watched.
#
# </details>
#
# **4.** Download a catalogue of your own, and take it through this lesson. Write down each choice that you
# made, and change one. Does your conclusion survive?
#
# <details><summary>Solution</summary>
#
# There is no single answer. The choices that have mattered most in this book are the background's bandwidth
# and the threshold of magnitude. Try those first.
#
# </details>
#
# ## Further reading
#
# The review does not treat the preparation of data. The library has notebooks on [the
# reader](../library/reading/16_reader.py), [its projection](../library/reading/12_projection.py) and
# [ties](../library/reading/14_ties.py). Next: [what the model cannot say](13_what_the_model_cannot_say.py).
