"""The manual's table of outputs is the code's."""

from docs.manual import ROOT

from smokeua.model.outputs import BUILT_IN


def test_the_page_on_results_lists_the_built_in_outputs():
    section = (ROOT / "docs" / "results.md").read_text(encoding="utf-8").split("## Outputs\n")[1].split("\n## ")[0]
    expected = [
        f"| `{name}` | {', '.join(['sample', *output.dimensions])} | {output.meaning[0].upper()}{output.meaning[1:]} |"
        for name, output in BUILT_IN.items()
    ]
    assert [line for line in section.splitlines() if line.startswith("| `")] == expected
