"""Where a model's claims are kept."""

from pathlib import Path

from smokeua.model.reading.load import bundled_models, bundled_path


def expected_claims_path(name_or_path: str | Path) -> Path:
    """The package's own file for a bundled name, and `x.claims.yaml` beside a model file `x.yaml`."""
    if isinstance(name_or_path, str) and name_or_path in bundled_models():
        model = bundled_path(name_or_path)
        return model.parent / "claims" / model.name
    model = Path(name_or_path)
    return model.parent / f"{model.stem}.claims.yaml"


def claims_path(name_or_path: str | Path) -> Path | None:
    """The model's claims file, or None if it has none."""
    path = expected_claims_path(name_or_path)
    return path if path.is_file() else None
