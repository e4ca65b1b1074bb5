import pytest

from smokeua import InputError, load_model

CHAIN = """
sizes: {n: 3}
indices: {k: n}
parameters:
  r_k: {value: 2*k, label: "ρ{k}", meaning: "rate of stage {k}", assumed: true}
  r_2: {value: 7, assumed: false}
initial: {S_k: 6/n}
equations:
  S_k: r_{k-1}*S_{k-1} - (r_k + u_k)*S_k
  S_1: r_n*S_n - (r_1 + u_1)*S_1
controls: {u_k: [0, k]}
strategies: {only_k: [u_k], every: [u_k]}
smokers: sum(k*S_k)
"""
WRITTEN_OUT = """
parameters: {r_1: 2, r_2: 7, r_3: 6}
initial: {S_1: 2, S_2: 2, S_3: 2}
equations:
  S_1: r_3*S_3 - (r_1 + u_1)*S_1
  S_2: r_1*S_1 - (r_2 + u_2)*S_2
  S_3: r_2*S_2 - (r_3 + u_3)*S_3
controls: {u_1: [0, 1], u_2: [0, 2], u_3: [0, 3]}
strategies: {only_1: [u_1], only_2: [u_2], only_3: [u_3], every: [u_1, u_2, u_3]}
smokers: S_1 + 2*S_2 + 3*S_3
"""


def test_a_family_is_the_model_written_out(model_of):
    assert model_of(CHAIN).fingerprint == model_of(WRITTEN_OUT).fingerprint


def test_a_member_given_by_name_keeps_the_rest_of_its_familys_description(model_of):
    about = model_of(CHAIN).about
    assert [(about[name].label, about[name].meaning, about[name].assumed) for name in ("r_1", "r_2")] == [
        ("ρ₁", "rate of stage 1", True),
        ("ρ₂", "rate of stage 2", False),
    ]


@pytest.mark.parametrize("n", [1, 2, 12])
def test_one_file_serves_every_size(model_of, n):
    model = model_of(CHAIN, n=n)
    assert model.states == tuple(f"S_{k}" for k in range(1, n + 1))
    assert len(model.parameters) == len(model.strategies["every"]) == n


def test_the_bundled_family_grows_by_one_state_and_one_control_a_disease():
    model = load_model("smouni2023", sizes={"n": 20})
    assert (len(model.states), len(model.controls), model.sizes) == (27, 21, {"n": 20})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sum(k*S_k)", "S_k", r"Write sum\(S_k\)"),
        ("sum(k*S_k)", "sum(S_1)", "no index to run over"),
        ("  S_1: r_n*S_n - (r_1 + u_1)*S_1\n", "", r"'r_0' \(from 'r_{k-1}'\) is not defined. .*end of the family"),
        ("{k: n}", "{k: m}", "'sizes' has no 'm'"),
        ("{n: 3}", "{n: 0}", "greater than or equal to 1"),
    ],
)
def test_a_slip_in_a_family_is_explained(model_of, old, new, message):
    with pytest.raises(InputError, match=rf"line \d+: .*{message}"):
        model_of(CHAIN.replace(old, new))


@pytest.mark.parametrize("sizes", [{"n": 0}, {"n": 2.5}, {"n": 10**9}, {"N": 2}])
def test_a_size_that_cannot_be_is_refused(model_of, sizes):
    with pytest.raises(InputError, match=r"whole number from 1 to 200|Did you mean 'n'"):
        model_of(CHAIN, **sizes)
