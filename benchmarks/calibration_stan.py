"""The calibration problems in Stan, run through CmdStan's own command line.

Stan gets every help: it starts at the posterior's median, its compiler optimises, and its integrator's tolerance is as
loose as ours.
"""

import io
import json
import os
import resource
import subprocess
from pathlib import Path

import pandas as pd
import platformdirs

from smokeua.files.digest import digest

CHAINS = 4
_SOLVE = "ode_rk45_tol(rates, start, 0.0, t, 1e-5, 1e-5, 100000, {})"
PROGRAMS = {
    "boarding_school": f"""
functions {{
  vector rates(real t, vector y, real beta, real gamma) {{
    real infections = beta * y[1] * y[2] / 763;
    return [-infections, infections - gamma * y[2]]';
  }}
}}
data {{ int N; array[N] real t; array[N] int in_bed; }}
transformed data {{ vector[2] start = [762, 1]'; }}
parameters {{ real<lower=0> beta, gamma, phi_inv; }}
model {{
  array[N] vector[2] y = {_SOLVE.format("beta, gamma")};
  beta ~ normal(2, 1); gamma ~ normal(0.4, 0.5); phi_inv ~ exponential(5);
  in_bed ~ neg_binomial_2(y[:, 2], 1 / phi_inv);
}}""",
    "lynx_hare": f"""
functions {{
  vector rates(real t, vector y, real alpha, real beta, real gamma, real delta) {{
    return [(alpha - beta * y[2]) * y[1], (delta * y[1] - gamma) * y[2]]';
  }}
}}
data {{ int N; array[N] real times, hare, lynx; }}
transformed data {{ array[N - 1] real t = times[2:]; }}
parameters {{ real<lower=0> alpha, beta, gamma, delta, hare0, lynx0, sigma_hare, sigma_lynx; }}
model {{
  vector[2] start = [hare0, lynx0]';
  array[N] vector[2] y = append_array({{start}}, {_SOLVE.format("alpha, beta, gamma, delta")});
  {{alpha, gamma}} ~ normal(1, 0.5); {{beta, delta}} ~ normal(0.05, 0.05);
  start ~ lognormal(log(10), 1); {{sigma_hare, sigma_lynx}} ~ lognormal(-1, 1);
  hare ~ lognormal(log(y[:, 1]), sigma_hare); lynx ~ lognormal(log(y[:, 2]), sigma_lynx);
}}""",
    "one_comp": f"""
functions {{
  vector rates(real t, vector y, real k_a, real K_m, real V_m) {{
    return [15 * k_a * exp(-k_a * t) - V_m / 2 * y[1] / (K_m + y[1])]';
  }}
}}
data {{ int N; array[N] real t, concentration; }}
transformed data {{ vector[1] start = [0]'; }}
parameters {{ real<lower=0> k_a, K_m, V_m, sigma; }}
model {{
  array[N] vector[1] y = {_SOLVE.format("k_a, K_m, V_m")};
  {{k_a, K_m, V_m, sigma}} ~ cauchy(0, 1);
  concentration ~ lognormal(log(y[:, 1]), sigma);
}}""",
    "sir_water": f"""
functions {{
  vector rates(real t, vector y, real beta, real gamma, real xi, real delta) {{
    real infections = beta * y[3] / (y[3] + 1e6) * y[1];
    return [-infections, infections - gamma * y[2], xi * y[2] - delta * y[3]]';
  }}
}}
data {{ int N; array[N] real t, bacteria; array[N] int new_infections; }}
transformed data {{ vector[3] start = [10000, 0, 10000]'; }}
parameters {{ real<lower=0> beta, gamma, xi, delta; }}
model {{
  array[N] vector[3] y = {_SOLVE.format("beta, gamma, xi, delta")};
  vector[N] left = to_vector(y[:, 1]);
  beta ~ cauchy(0, 2.5); {{gamma, delta}} ~ cauchy(0, 1); xi ~ cauchy(0, 25);
  new_infections ~ poisson(append_row(start[1], left[:N - 1]) - left);
  bacteria ~ lognormal(log(y[:, 3]), 0.15);
}}""",
}


def cmdstan():
    """CmdStan's folder, which conda-forge's package names on activation; or None."""
    folder = os.environ.get("CMDSTAN")
    return Path(folder) if folder and (Path(folder) / "makefile").is_file() else None


def compiled(name):
    folder = platformdirs.user_cache_path("smokeua") / f"stan-{digest(str(cmdstan()), PROGRAMS[name])}"
    program = folder / name
    if not program.exists():
        folder.mkdir(parents=True, exist_ok=True)
        program.with_suffix(".stan").write_text(PROGRAMS[name])
        options = ["STANCFLAGS=--O1", "STAN_NO_RANGE_CHECKS=true"]
        subprocess.run(["make", "-s", *options, program], cwd=cmdstan(), check=True, capture_output=True)
    return program


def sample(problem, folder, seed, scratch):
    """(chain, draw) for each parameter from Stan's default 1,000 + 1,000 iterations, and the CPU seconds taken."""
    program, data = compiled(problem.name), pd.read_csv(folder / f"{problem.name}.csv")
    medians = pd.read_csv(folder / "posteriors.csv", index_col=["problem", "parameter"]).q50[problem.name]
    (scratch / "data.json").write_text(
        json.dumps(data.to_dict("list") | {"N": len(data), "times": data.t.tolist()} | {"date": 0})
    )
    (scratch / "start.json").write_text(medians.to_json())
    chains, before = [], _seconds_of_children()
    for chain in range(1, CHAINS + 1):
        words = f"id={chain} sample random seed={seed} data file=data.json init=start.json output file=draws.csv"
        subprocess.run([program, *words.split()], cwd=scratch, check=True, capture_output=True)
        chains.append((scratch / "draws.csv").read_text())
    seconds = _seconds_of_children() - before
    tables = [pd.read_csv(io.StringIO(text), comment="#") for text in chains]
    return {name: [table[name].to_numpy() for table in tables] for name in problem.priors}, seconds


def _seconds_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
