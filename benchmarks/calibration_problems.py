"""Four calibration problems with known posteriors. Their data are public, and live beside the checkout.

lynx_hare, one_comp and sir_water are from posteriordb; boarding_school is the model of Grinsztajn et al. (2021),
doi:10.1002/sim.9164.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

import smokeua
from smokeua.model.reading.load import parse_model


def positive_normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd, "truncate": [0, None]}


def half_cauchy(scale):
    return {"distribution": "cauchy", "location": 0, "scale": scale, "truncate": [0, None]}


def lognormal(meanlog, sdlog):
    return {"distribution": "lognormal", "meanlog": meanlog, "sdlog": sdlog}


@dataclass(frozen=True)
class Problem:
    name: str
    equations: str
    observed: dict
    priors: dict
    has_heavy_tails: bool = False  # so that only the logarithms have a mean and an sd to compare

    def calibrate(self, folder, **options):
        model = parse_model(f"name: {self.name}\n{self.equations}")
        return smokeua.calibrate(model, folder / f"{self.name}.csv", self.observed, self.priors, **options)

    def errors(self, folder, draws):
        """The worst error of a mean, in sds, and of an sd, as a share. `draws` has an array for each parameter."""
        known = pd.read_csv(folder / "posteriors.csv", index_col=["problem", "parameter"]).loc[self.name]
        mean, sd = (known.loc[list(self.priors), name + "_log" * self.has_heavy_tails] for name in ("mean", "sd"))
        values = np.array([np.ravel(draws[name]) for name in self.priors])
        values = np.log(values) if self.has_heavy_tails else values
        return (abs(values.mean(axis=1) - mean) / sd).max(), abs(values.std(axis=1) / sd - 1).max()

    def log_evidence(self, folder):
        return pd.read_csv(folder / "evidence.csv", index_col="problem").log_evidence[self.name]


PROBLEMS = [
    Problem(
        "boarding_school",
        """
horizon: 14
parameters: {beta: 2, gamma: 0.5}
initial: {S: 762, I: 1}
equations: {S: -beta*S*I/763, I: beta*S*I/763 - gamma*I}
""",
        {"in_bed": {"value": "I", "likelihood": "negative_binomial", "dispersion": "phi_inv"}},
        {
            "beta": positive_normal(2, 1),
            "gamma": positive_normal(0.4, 0.5),
            "phi_inv": {"distribution": "exponential", "rate": 5},
        },
    ),
    Problem(
        "lynx_hare",
        """
horizon: 20
parameters: {alpha: 1, beta: 0.05, gamma: 1, delta: 0.05, hare0: 10, lynx0: 10}
initial: {H: hare0, L: lynx0}
equations: {H: (alpha - beta*L)*H, L: (delta*H - gamma)*L}
""",
        {
            "hare": {"value": "H", "likelihood": "lognormal", "sdlog": "sigma_hare"},
            "lynx": {"value": "L", "likelihood": "lognormal", "sdlog": "sigma_lynx"},
        },
        dict.fromkeys(("alpha", "gamma"), positive_normal(1, 0.5))
        | dict.fromkeys(("beta", "delta"), positive_normal(0.05, 0.05))
        | dict.fromkeys(("hare0", "lynx0"), lognormal(math.log(10), 1))
        | dict.fromkeys(("sigma_hare", "sigma_lynx"), lognormal(-1, 1)),
    ),
    Problem(
        "one_comp",
        """
horizon: 10
parameters: {k_a: 1, K_m: 1, V_m: 1}
initial: {C: 0}
equations: {C: 15*k_a*exp(-k_a*t) - (V_m/2)*C/(K_m + C)}
""",
        {"concentration": {"value": "C", "likelihood": "lognormal", "sdlog": "sigma"}},
        dict.fromkeys(("k_a", "K_m", "V_m", "sigma"), half_cauchy(1)),
        has_heavy_tails=True,
    ),
    Problem(
        "sir_water",
        """
horizon: 140
parameters: {beta: 1, gamma: 0.2, xi: 10, delta: 0.3}
definitions: {force: beta*B/(B + 1e6)}
initial: {S: 10000, I: 0, B: 10000}
equations: {S: -force*S, I: force*S - gamma*I, B: xi*I - delta*B}
""",
        {
            "new_infections": {"total": "force*S", "likelihood": "poisson"},
            "bacteria": {"value": "B", "likelihood": "lognormal", "sdlog": 0.15},
        },
        {"beta": half_cauchy(2.5), "gamma": half_cauchy(1), "xi": half_cauchy(25), "delta": half_cauchy(1)},
    ),
]
