"""Running the examples of a docstring."""

import doctest

import matplotlib.pyplot as plt

import smokeua


def run_examples(documented):
    """In the present folder. An example may take `smokeua` for granted, and imports all else."""
    examples = doctest.DocTestParser().get_doctest(documented.__doc__, {"smokeua": smokeua}, documented.__name__, "", 0)
    said = []
    try:
        outcome = doctest.DocTestRunner(verbose=False).run(examples, out=said.append)
    finally:
        plt.close("all")
    assert outcome.attempted and not outcome.failed, "".join(said)
