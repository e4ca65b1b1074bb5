"""The generated code: its derivatives, its text, and the CPUs that it runs on."""

import os
import subprocess
import sys
from copy import copy

import numpy as np
import pytest
import sympy

import smokeua
from smokeua.model.model import symbol
from smokeua.solver.codegen.cache import compile_loop
from smokeua.solver.codegen.tape import Tape
from smokeua.solver.integration import loops
from smokeua.solver.integration.integrate import Samples, compiled_system
from smokeua.solver.newton.problem import Problem
from smokeua.solver.newton.rk4_step import Step, pulled_back
from smokeua.solver.optimisation.passes import generate_passes


def test_a_steps_gradient_and_hessian_equal_finite_differences():
    """On plain floats the step is ordinary arithmetic, so it can be differenced."""
    model = smokeua.load_model("qubatul2022")
    problem = Problem(model, model.strategies["D"])
    parameters = {symbol(name): 20 * value for name, value in model.parameters.items()}
    size, random = len(problem.states), np.random.default_rng(0)
    point, adjoint = random.uniform(0.2, 1, len(problem.variables)), random.normal(size=size)

    def step_at(z):
        return Step(problem, parameters, z[:size].tolist(), z[size:].tolist(), 0.0, 0.7)

    def value(z):
        step = step_at(z)
        return step.cost + np.dot(adjoint, step.end)

    def gradient(z):
        return np.sum(step_at(z).reverse(adjoint.tolist())[1], axis=0) + np.pad(adjoint, (0, len(z) - size))

    def differences(function):
        return np.array(
            [(function(point + move) - function(point - move)) / 2e-5 for move in 1e-5 * np.eye(len(point))]
        )

    step = step_at(point)
    curvatures = [*step.stage_curvatures(step.reverse(adjoint.tolist())[0]), {}]
    hessian = pulled_back(curvatures, [step.tangent(variable) for variable in range(len(point))])
    np.testing.assert_allclose(gradient(point), differences(value), atol=1e-8)
    np.testing.assert_allclose(hessian, np.triu(differences(gradient)), atol=1e-8)


def test_two_updates_of_one_slot_both_count():
    tape, lane, names = Tape("both"), [1.0, 10.0], {}
    tape.update("lane", 0, lambda total: total + tape.constant(1), "first")
    tape.update("lane", 0, lambda total: total + 100.0, "second")
    exec(tape.source(), names)
    names["both"](lane, [])
    assert lane[0] == 111


def test_no_name_from_the_model_reaches_the_generated_source(model_of):
    model = model_of(
        "horizon: 1",
        "parameters: {__import__: 1}",
        "initial: {lambda: 1}",
        "equations: {lambda: -__import__*exec*lambda}",
        "controls: {exec: [0, 1]}",
        "objective: {burden: lambda, spending: exec^2}",
    )
    source = generate_passes(Problem(model, ["exec"]), newton=True)
    assert not any(name in source for name in ("__import__", "lambda", "exec"))
    assert smokeua.solve(model).converged.all()


def test_states_that_do_not_feed_the_cost_stay_out_of_the_sweep():
    problem = Problem(smokeua.load_model("smouni2023"), ["u"])
    assert problem.states == ["P", "A", "D", "S_1", "S_2"]
    assert not sympy.Add(*problem.rates).has(symbol("v_1"))


@pytest.mark.slow
def test_a_cpu_without_wide_vectors_gives_the_same_answer(reference, tmp_path):
    path = reference / "textbook" / "cancer.yaml"
    script = "import smokeua, sys; print(smokeua.solve(smokeua.load_model(sys.argv[1])).J[0, 1].item())"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "SMOKEUA_CACHE": str(tmp_path)}
    printed = subprocess.run([sys.executable, "-c", script, path], env=plain, capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(smokeua.solve(smokeua.load_model(path)).J[0, 1].item(), rel=1e-8)


def test_lanes_that_go_apart_give_the_numbers_of_those_that_go_together(reference):
    model = smokeua.load_model(reference / "limits" / "clinic.yaml")
    values = np.tile(list(model.parameters.values()), (37, 1)) * np.random.default_rng(0).uniform(0.7, 1.3, (37, 10))
    samples, nodes = Samples.from_values(model, values), np.linspace(0, model.horizon, 12)
    samples.initial[5] = np.nan  # one run fails
    controls = np.random.default_rng(1).choice([0.0, 0.1], (37, 11, 2))
    runs, explicit = [], copy(compiled_system(model).integrator.explicit)
    for loop in (loops.together, loops.apart):
        explicit._loop = compile_loop(loop, loops.SIGNATURE)
        runs.append(explicit(values, samples.initial, nodes, controls, 1e-7, np.array([0, 4, 11])))
    assert np.flatnonzero(runs[0][1]).tolist() == [5]
    np.testing.assert_equal(*runs)


def test_the_backward_pass_reads_a_discount_and_a_series_from_the_forward_pass(reference):
    source = generate_passes(Problem(smokeua.load_model(reference / "limits" / "clinic.yaml"), ["u"]), newton=True)
    forward, backward = (part.partition("for step in")[2] for part in source.split("def backward"))
    assert all(call in forward and call not in backward for call in ("from_c('exp'", "from_c('pow'", "series("))
