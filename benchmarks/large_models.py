"""Large models for the benchmarks and the tests"""

from pathlib import Path

import numpy as np
import pandas as pd

FORMS = Path(__file__).parents[1] / "tests" / "reference" / "forms"


def write_ages(folder: Path, bands: int) -> Path:
    """Write the model `ages` with its 16 bands cut anew into `bands` of equal width, and return its file.

    People are spread evenly within each of the 16, and keep their contacts and their fatality. A multiple of 16
    therefore has exactly the totals and the optimum of `ages`, and any other number comes near them.
    """
    given = pd.read_csv(FORMS / "bands.csv", index_col="band")
    contacts = pd.read_csv(FORMS / "contacts.csv", index_col="band").to_numpy()

    old, new = np.arange(len(given) + 1), np.linspace(0, len(given), bands + 1)
    overlap = np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])
    share = np.maximum(overlap, 0)  # of each old band's people, in each new band
    people = share @ given.people.to_numpy()
    origin = share * given.people.to_numpy() / people[:, None]  # of each new band's people, from each old band

    folder.mkdir(parents=True, exist_ok=True)
    index = pd.RangeIndex(1, bands + 1, name="band")
    pd.DataFrame({"people": people, "fatality": origin @ given.fatality.to_numpy()}, index).to_csv(folder / "bands.csv")
    pd.DataFrame(origin @ contacts @ share.T, index, list(index)).to_csv(folder / "contacts.csv")
    _, text = (FORMS / "ages.yaml").read_text().split("\n", 1)  # the first line describes 16 bands
    (folder / "ages.yaml").write_text(text.replace("{n: 16}", f"{{n: {bands}}}"))
    return folder / "ages.yaml"
