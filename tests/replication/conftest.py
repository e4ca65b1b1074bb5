import pytest

# P + S stays 1, so S is logistic, with the rate beta - mu - gamma - u and the limit 1 - 1/R0.
LOGISTIC = """
name: logistic
horizon: 10
parameters: {beta: 0.8, gamma: 0.3, mu: 0.1, c: 2}
initial: {P: 0.9, S: 0.1}
equations:
  P: mu - beta*P*S - mu*P + (gamma + u)*S
  S: beta*P*S - (mu + gamma + u)*S
controls: {u: [0, 1]}
objective: {burden: S, spending: c*u^2/2}
strategies: {treat: [u]}
smokers: S
reproduction: {infected: [S], new_cases: {S: beta*P*S}, free_state: {P: 1}}
"""


@pytest.fixture
def logistic():
    return LOGISTIC


@pytest.fixture
def own_paper(tmp_path):
    """Writes a model file, and the given claims beside it. Returns the model's path."""

    def write(claims=None, model=LOGISTIC):
        (tmp_path / "own.yaml").write_text(model, encoding="utf-8")
        if claims is not None:
            (tmp_path / "own.claims.yaml").write_text(claims, encoding="utf-8")
        return tmp_path / "own.yaml"

    return write
