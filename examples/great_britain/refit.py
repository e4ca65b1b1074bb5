"""Makes posterior.csv again from the survey: python refit.py adultsmokinghabitsingreatbritain.xlsx

The workbook is "Adult smoking habits in Great Britain" of 5 September 2023, from the Office for National Statistics.
Beside this file it also writes survey.csv, the figures that are fitted, and fit.nc, the whole calibration.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import smokeua

FOLDER = Path(__file__).parent
BANDS = ("16 to 24", "25 to 34", "35 to 49", "50 to 59", "60 and over")
YEARS = range(2000, 2023)
FORMS = {2000: range(2000, 2012), 2012: range(2012, 2018), 2018: range(2018, 2020)}
FIRST_INTERVALS = [2015, 2016, 2017]  # earlier years have none, and are given the effective size of these


def table(sheet: pd.DataFrame, corner: str) -> pd.DataFrame:
    """The first table of a sheet, whose header starts with `corner`, down to the next title."""
    cells = sheet.map(lambda cell: " ".join(re.sub(r"\[.*?\]", "", str(cell)).split()))
    header = cells.index[cells[0] == corner][0]
    rows = cells.loc[header + 1 :].set_axis(cells.loc[header], axis=1)
    return rows[~rows[corner].str.startswith("Table").cummax()]


def shares(sheet: pd.DataFrame) -> pd.DataFrame:
    """(year, band), for all persons."""
    rows = table(sheet, "Weight").query("Weight == 'Weighted'").set_index("Year")
    return rows.loc[map(str, YEARS), [f"All persons aged {band}" for band in BANDS]].astype(float).set_axis(YEARS) / 100


def effective_sizes(sheet: pd.DataFrame) -> np.ndarray:
    """(year, band): the size of a simple random sample with the published interval for current smoking."""
    rows = table(sheet, "Table").query("Table == '1'").set_index("Group")
    rows = rows.loc[[f"All persons aged {band.replace(' to ', '-')}" for band in BANDS]]
    sizes = {}
    for year in range(FIRST_INTERVALS[0], YEARS.stop):
        share, low, high = rows.filter(regex=f"^{year} ").to_numpy(float).T / 100
        sizes[year] = share * (1 - share) / ((high - low) / 3.92) ** 2
    known = pd.DataFrame(sizes).T
    return known.reindex(YEARS).fillna(known.loc[FIRST_INTERVALS].mean()).to_numpy()


def read_survey(workbook: str | Path) -> pd.DataFrame:
    """A row for the middle of each year. Each `se` is the standard error of a logarithm."""
    sheets = pd.read_excel(workbook, ["Table_1", "Table_2", "Table_7"], header=None)
    current, never = (shares(sheets[name]).to_numpy() for name in ("Table_1", "Table_2"))
    sizes = effective_sizes(sheets["Table_7"])
    survey = {"year": np.array(YEARS) + 0.5} | {f"form_{k}": np.isin(YEARS, years) * 1 for k, years in FORMS.items()}
    for name, share, size in (
        ("current", current, sizes),
        ("former", 1 - never / (1 - current), sizes * (1 - current)),
    ):
        for band in range(len(BANDS)):
            survey[f"{name}_{band + 1}"] = share[:, band]
            survey[f"{name}_se_{band + 1}"] = np.sqrt((1 - share) / (share * size))[:, band]
    return pd.DataFrame(survey).round(5)


def main(workbook: str) -> None:
    try:
        survey = read_survey(workbook)
    except (OSError, ValueError, LookupError) as error:
        sys.exit(f"{workbook} cannot be read as the workbook of 5 September 2023 ({error}).")
    survey.to_csv(FOLDER / "survey.csv", index=False)
    (entry,) = YAML(typ="safe").load(FOLDER / "study.yaml")["models"]
    model = smokeua.load_model(FOLDER / entry["model"])
    fit = smokeua.calibrate(model, survey, entry["calibration"]["observed"], entry["uncertain"])
    fit.to_netcdf(FOLDER / "fit.nc")

    checks, series = fit["parameters"], fit["series"]
    fitted = [name for name in checks["parameter"].values if name in model.parameters]
    fit.posterior.to_dataset()[fitted].to_dataframe()[::4].to_csv(
        FOLDER / "posterior.csv", index=False, float_format="%.4g"
    )
    print(f"R-hat is at most {float(checks['r_hat'].max()):.3f}.")
    print(f"The 95% bands hold {int(series['covered'].sum())} of {int(series['points'].sum())} points.")
    print("Wrote survey.csv, fit.nc and posterior.csv.")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
