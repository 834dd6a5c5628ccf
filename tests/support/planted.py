"""A second implementation of the protocol, which shares no code with the package, with bugs that can be switched on."""

import itertools

import numpy as np
import shapely
from scipy import optimize
from shapely.geometry import shape

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
KINDS = {
    "background": ("constant", "kernel_density"),
    "productivity": ("constant", "exponential"),
    "time": ("exponential", "uniform", "omori", "omori_unnormalised"),
    "space": ("gaussian", "power_law"),
}
FIXED = ("kind", "reference", "cutoff", "length", "x", "y", "weight", "bandwidth")


def parameters(model):
    return {
        f"{role}.{name}": v for role, part in model.items() for name, v in part.items() if name not in FIXED
    }


def supported(request):
    case, simulated = request["case"], request["task"] == "simulate"
    model = case["model"]
    if any(part["kind"] not in KINDS.get(role, ()) for role, part in model.items()):
        return False
    beyond = simulated and (model["time"].get("p", 2) <= 1.2 or model.get("space", {}).get("q", 2) <= 1.2)
    return not (beyond or "target" in case["window"] or "cutoff" in model["time"])


def changed(model, values):
    return {role: {n: values.get(f"{role}.{n}", v) for n, v in part.items()} for role, part in model.items()}


class Implementation:
    def __init__(self, bug=None):
        self.bug = bug

    def __call__(self, request):
        if not supported(request):
            return {"unsupported": True}
        if request["task"] == "evaluate":
            return self.evaluate(request["case"])
        if request["task"] == "fit" and request["case"]["model"]["time"]["kind"] == "exponential":
            return self.fit(request["case"])
        if request["task"] == "simulate" and request["method"] == "cluster":
            return self.simulate(
                request["case"], np.random.default_rng(0 if self.bug == "seed ignored" else request["seed"])
            )
        return {"unsupported": True}

    def h(self, part, lag):
        if part["kind"] == "exponential":
            scale = 1 / part["scale"] if self.bug == "rate for scale" else part["scale"]
            return np.exp(-lag / scale) / scale
        if part["kind"] == "uniform":
            return (lag <= part["length"]) / part["length"]
        c, p = part["c"], part["p"]
        return (lag + c) ** -p * ((p - 1) * c ** (p - 1) if part["kind"] == "omori" else 1)

    def time_mass(self, part, a, b):
        if part["kind"] == "exponential":
            scale = 1 / part["scale"] if self.bug == "rate for scale" else part["scale"]
            return np.exp(-a / scale) * -np.expm1((a - b) / scale)
        if part["kind"] == "uniform":
            return (np.minimum(b, part["length"]) - np.minimum(a, part["length"])) / part["length"]
        c, p, span = part["c"], part["p"], np.log((b + part["c"]) / (a + part["c"]))
        if self.bug == "p = 1 divides by zero" or (self.bug == "cancellation near p = 1" and p != 1):
            mass = ((a + c) ** (1 - p) - (b + c) ** (1 - p)) / np.float64(p - 1)
        else:
            mass = span if p == 1 else (a + c) ** (1 - p) * -np.expm1((1 - p) * span) / (p - 1)
        return mass * ((p - 1) * c ** (p - 1) if part["kind"] == "omori" else 1)

    def spread(self, part, magnitude):
        square = (
            part["d"] ** 2
            if "d" in part
            else 2 * part["sigma"] ** (1 if self.bug == "sigma for variance" else 2)
        )
        gamma = part.get("gamma", 0) * (2 if self.bug == "gamma on the length" else 1)
        return square * np.exp(gamma * (magnitude - part.get("reference", 0)))

    def within(self, part, r2, spread):
        z = np.minimum(r2, part.get("cutoff", np.inf) ** 2) / spread
        return -np.expm1((1 - part["q"]) * np.log1p(z) if "q" in part else -z)

    def share(self, part, spread, x, y, region):
        """The sum over edges, by a fixed rule."""
        total = np.zeros(len(x))
        for ring in shapely.get_rings(
            shapely.get_parts(region if self.bug == "rings as given" else shapely.orient_polygons(region))
        ):
            for (x0, y0), (x1, y1) in itertools.pairwise(ring.coords):
                if not (length := np.hypot(x1 - x0, y1 - y0)):
                    continue
                d = ((x0 - x) * (y1 - y0) - (y0 - y) * (x1 - x0)) / length
                u0 = ((x0 - x) * (x1 - x0) + (y0 - y) * (y1 - y0)) / length
                size = np.where(d == 0, 1, abs(d))
                v0, v1 = np.arcsinh(u0 / size), np.arcsinh((u0 + length) / size)
                kink = np.arccosh(np.maximum(part.get("cutoff", 0) / size, 1))
                pieces = 1 if self.bug == "coarse quadrature" else 16 if len(x) < 50 else 6
                cuts = np.sort(np.clip([*np.linspace(v0, v1, pieces + 1), -kink, kink], v0, v1), axis=0)
                half = np.diff(cuts, axis=0) / 2
                cosh = np.cosh(cuts[:-1] + half * (1 + NODES[:, None, None]))
                mass = self.within(part, (size * cosh) ** 2, spread) / cosh
                total += np.sign(d) * np.einsum("n,pe,npe->e", WEIGHTS, half, mass) / (2 * np.pi)
        return total

    def values(self, case, model):
        bug, start, end = self.bug, case["window"]["start"], case["window"]["end"]
        kind = np.float32 if bug == "single precision" else float
        t, x, y, M = (
            np.array(case["events"].get(n, [0] * len(case["events"]["t"])), kind)
            for n in ("t", "x", "y", "magnitude")
        )
        start = 0 if bug == "start ignored" else start
        end = t.max() if bug == "ends at the last event" and len(t) else end
        region = shape(case["window"]["region"]) if "space" in model else None
        if region is not None and bug == "bounding box":
            region = region.envelope
        if region is not None and bug == "holes ignored" and region.geom_type == "Polygon":
            region = shapely.Polygon(region.exterior)
        scored = (start <= t) & ((t < end) if bug == "open window" else (t <= end))
        scored &= region is None or shapely.intersects_xy(region, x, y)
        scored = t <= end if bug == "history scored" else scored

        part = model["productivity"]
        base = 10 if bug == "base 10" else np.e
        k = (
            part["mean"] + 0 * t
            if "mean" in part
            else part["base"] * base ** (part["alpha"] * (M - part["reference"]))
        )
        k = k * scored if bug == "history dropped" else k
        lag, rows = t[:, None] - t, np.arange(len(t))
        pairs = {
            "ties trigger": (lag > 0) | ((lag == 0) & (rows[:, None] > rows)),
            "self excitation": lag >= 0,
            "assumes sorted": (lag > 0) & (rows[:, None] > rows),
        }.get(bug, lag > 0)
        if bug == "ring buffer":
            pairs &= rows[:, None] - rows <= 1024
        if bug == "time tail cut" and "scale" in model["time"]:
            pairs &= lag < 10 * model["time"]["scale"]
        g = pairs * k * self.h(model["time"], abs(lag))
        last = np.full(len(t), np.inf) if case["integral"] == "unbounded" else np.maximum(end - t, 0)
        first = 0 * t if bug == "history integrated from birth" else np.maximum(start - t, 0)
        children = k * self.time_mass(model["time"], first, np.where(t <= end, last, first))
        children = children * scored if bug == "history not charged" else children
        if region is not None:
            part, r2 = model["space"], (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
            if bug == "expanded square":
                r2 = np.maximum(
                    (x**2 + y**2)[:, None] + x**2 + y**2 - 2 * (np.outer(x, x) + np.outer(y, y)), 0
                )
            spread = self.spread(part, M)
            f = (part["q"] - 1) * (1 + r2 / spread) ** -part["q"] if "q" in part else np.exp(-r2 / spread)
            f = f * (r2 < 12.5 * spread) if bug == "five sigma" and "sigma" in part else f
            g = g * f * (r2 <= part.get("cutoff", np.inf) ** 2) / spread / (1 if bug == "no pi" else np.pi)
            whole = self.within(part, np.inf, spread)
            exact = case["integral"] == "exact" and bug != "boundary ignored"
            children = children * (self.share(part, spread, x, y, region) if exact else whole)
            if bug == "cutoff renormalised":
                g, children = g / whole, children / whole

        part = model["background"]
        if part["kind"] == "constant":
            mu = np.full(len(t), part["rate"])
            volume = part["rate"] * (1 if region is None or bug == "no area" else region.area)
        else:
            cx, cy, w, b = (np.array(part[n]) for n in ("x", "y", "weight", "bandwidth"))
            mu = (
                part["scale"]
                * np.exp(-((x[:, None] - cx) ** 2 + (y[:, None] - cy) ** 2) / (2 * b**2))
                @ (w / (2 * np.pi * b**2))
            )
            volume = part["scale"] * np.sum(
                w * (1 if bug == "bumps not clipped" else self.share({}, 2 * b**2, cx, cy, region))
            )
        rate = np.where(scored, mu + g.sum(axis=1), np.nan)
        compensator = volume * (end - start) + children.sum()
        logs = np.log(rate[scored] + (1e-12 if bug == "epsilon in the log" else 0)).sum()
        return {
            "loglik": logs - compensator,
            "compensator": compensator,
            "intensity": rate,
            "background_probability": mu / rate,
        }

    def evaluate(self, case):
        with np.errstate(all="ignore"):
            reply = self.values(case, case["model"])
            if len(case["events"]["t"]) < 20 and self.bug in (
                None,
                "log-scale gradient",
                "gradient in the variance",
                "gradient sign",
            ):
                reply["gradient"] = self.gradient(case)
        if self.bug == "sorted output":
            reply["intensity"] = reply["intensity"][np.argsort(case["events"]["t"])]
        if self.bug == "counted twice":
            reply["loglik"] *= 2
        if self.bug == "empty is zero" and not case["events"]["t"]:
            reply["loglik"] = 0.0
        if self.bug == "complement":
            reply["background_probability"] = 1 - reply["background_probability"]
        return reply

    def gradient(self, case):
        slopes = {}
        for name, value in parameters(case["model"]).items():
            room = (
                value - 1
                if name == "space.q" or (name, case["model"]["time"]["kind"]) == ("time.p", "omori")
                else value
            )
            if room < 1e-3 * value or room < 1e-5:
                continue  # too near its bound for differences
            up, down = (
                self.values(case, changed(case["model"], {name: value + s * room}))["loglik"]
                for s in (1e-5, -1e-5)
            )
            slope = (up - down) / (2e-5 * room)
            slope *= value if self.bug == "log-scale gradient" else -1 if self.bug == "gradient sign" else 1
            slopes[name] = (
                slope / (2 * value)
                if (self.bug, name) == ("gradient in the variance", "space.sigma")
                else slope
            )
        return slopes

    def fit(self, case):
        start = parameters(case["model"])
        target = case | {"integral": "plane"} if self.bug == "fit on the plane" else case

        def cost(z, case=target):
            return -self.values(case, changed(case["model"], dict(zip(start, np.exp(z), strict=True))))[
                "loglik"
            ]

        z = np.log(list(start.values()))
        steps = 2 if self.bug == "fit stops early" else 100
        z = optimize.minimize(
            cost, z, method="L-BFGS-B", bounds=np.c_[z - 3, z + 3], options={"maxiter": steps, "ftol": 1e-7}
        ).x
        estimate = dict(zip(start, np.exp(z), strict=True))
        return {
            "estimate": estimate,
            "loglik": -cost(z, case) + (self.bug == "stale loglik"),
            "converged": True,
        }

    def simulate(self, case, rng):
        bug, model, window = self.bug, case["model"], case["window"]
        if isinstance(bug, tuple):  # (part, field, factor)
            model = {
                role: {n: v * bug[2] if (role, n) == bug[:2] else v for n, v in part.items()}
                for role, part in model.items()
            }
        region = shape(window["region"]) if "space" in model else None
        time, space, background, end = model["time"], model.get("space"), model["background"], window["end"]
        start = window["start"]
        shapely.prepare(region)

        def inside(points):
            in_time = (window["start"] <= points[:, 0]) & (points[:, 0] <= end)
            return in_time & (region is None or shapely.intersects_xy(region, points[:, 1], points[:, 2]))

        def steps(n):
            u = 1 - rng.random(n)
            lag = (
                -time["scale"] * np.log(u)
                if "scale" in time
                else u * time["length"]
                if "length" in time
                else time["c"] * (u ** (1 / (1 - time["p"])) - 1)
            )
            if space is None:
                return np.c_[lag, np.zeros((n, 2))]
            u, angle = (
                1 - rng.random(n),
                rng.uniform(0, np.pi if bug == "half the directions" else 2 * np.pi, n),
            )
            r = (
                space["d"] * np.sqrt(u ** (1 / (1 - space["q"])) - 1)
                if "q" in space
                else space["sigma"] * np.sqrt(-2 * np.log(u))
            )
            r = (
                abs(rng.normal(0, np.sqrt(2) * space["sigma"], n))
                if bug == "normal radius" and "sigma" in space
                else r
            )
            return np.c_[
                np.where(r <= space.get("cutoff", np.inf), lag, np.inf), r * np.cos(angle), r * np.sin(angle)
            ]

        if background["kind"] == "constant":
            x0, y0, x1, y1 = region.bounds if region else (0, 0, 1, 1)
            count = rng.poisson(background["rate"] * (end - start) * (x1 - x0) * (y1 - y0))
            latest = rng.uniform(
                [start + (end - start) / 50 * (bug == "late background"), x0, y0], [end, x1, y1], (count, 3)
            )
        else:
            at = np.repeat(
                np.arange(len(background["x"])),
                rng.poisson(background["scale"] * (end - start) * np.array(background["weight"])),
            )
            centres = np.c_[background["x"], background["y"]][at]
            latest = np.c_[
                rng.uniform(start, end, len(at)),
                rng.normal(centres, np.array(background["bandwidth"])[at, None]),
            ]
        everyone = [latest[inside(latest)]]
        history = np.array([case["events"].get(n, [0] * len(case["events"]["t"])) for n in "txy"]).T
        latest = (
            everyone[0] if bug == "history ignored" else np.r_[everyone[0], history[history[:, 0] < start]]
        )
        m = model["productivity"]["mean"] * (
            time["c"] ** (1 - time["p"]) / (time["p"] - 1) if time["kind"] == "omori_unnormalised" else 1
        )
        while (
            len(latest)
            and not (bug == "four generations" and len(everyone) > 4)
            and sum(map(len, everyone)) < 20_000
        ):
            counts = {
                "at most one child": lambda n: rng.binomial(1, min(m, 1), n),
                "binomial offspring": lambda n: rng.binomial(2, m / 2, n),
                "geometric offspring": lambda n: rng.geometric(1 / (1 + m), n) - 1,
            }.get(bug, lambda n: rng.poisson(m, n))(len(latest))
            parents = np.repeat(latest, counts, axis=0)
            born = parents + steps(len(parents))
            for _ in range(20 if bug == "redrawn at the boundary" and region else 0):
                lost = ~shapely.intersects_xy(region, born[:, 1], born[:, 2])
                born[lost, 1:] = (parents + steps(len(parents)))[lost, 1:]
            everyone.append(born[inside(born)])
            latest = born[born[:, 0] <= end] if bug == "outsiders breed" else everyone[-1]
        points = np.concatenate(everyone)
        points = points if bug == "not sorted" else points[np.argsort(points[:, 0])]
        return {"events": dict(zip("txy" if region else "t", points.T.tolist(), strict=False))}


def sampler(likelihood=1, jacobian=1, thin=5):
    """Random-walk Metropolis on the logarithms, which counts the likelihood and the Jacobian this many times."""

    def posterior(t, end, background_rate, productivity_mean, time_scale, priors, draws, seed):
        rng, lag = np.random.default_rng(seed), t[:, None] - t
        child, lag = np.nonzero(lag > 0)[0], lag[lag > 0]
        first, second, third = priors.values()

        def density(z):
            mu, m, scale = np.exp(z)
            rates = mu + m / scale * np.bincount(child, np.exp(-lag / scale), len(t))
            loglik = np.log(rates).sum() - mu * end + m * np.expm1((t - end) / scale).sum()
            prior = (
                (first["shape"] - 1) * z[0]
                - first["rate"] * mu
                + (second["shape"] - 1) * z[1]
                - second["rate"] * m
            )
            prior -= z[2] + ((z[2] - third["meanlog"]) / third["sdlog"]) ** 2 / 2
            return likelihood * loglik + prior + jacobian * z.sum()

        z, path = np.log([background_rate, productivity_mean, time_scale]), []
        value = density(z)
        for jump in rng.normal(scale=1.3 * len(t) ** -0.35, size=(500 + thin * draws, 3)):
            if (proposed := density(z + jump)) - value > np.log(rng.random()):
                z, value = z + jump, proposed
            path.append(z)
        return dict(zip(priors, np.exp(path[500::thin]).T, strict=True))

    return posterior
