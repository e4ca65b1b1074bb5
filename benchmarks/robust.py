"""One schedule for all samples of `stock`, at 90% confidence, on one core"""

import time

import smokeua
from benchmarks.common import ROOT, hypercube, print_row

COUNTS = (250, 1000, 4000, 16_000)
FRESH, SPREAD, CONFIDENCE = 20_000, 0.05, 0.9


def run() -> None:
    model = smokeua.load_model(ROOT / "tests" / "reference" / "limits" / "stock.yaml")
    smokeua.robust_plan(model, None, "vaccinate")  # compiles
    fresh = hypercube(model, FRESH, SPREAD)
    print_row(["Samples", "CPU seconds", "Milliseconds a sample", "Fresh samples kept"], header=True)
    for count in COUNTS:
        samples, started = hypercube(model, count, SPREAD), time.process_time()
        plan = smokeua.robust_plan(model, samples, "vaccinate", CONFIDENCE)
        seconds = time.process_time() - started
        assert "warning" not in plan.attrs
        kept = float(smokeua.simulate(model, fresh, controls=plan)["feasible"].mean())
        print_row([f"{count:,}", f"{seconds:.1f}", f"{1000 * seconds / count:.2f}", f"{kept:.1%}"])
