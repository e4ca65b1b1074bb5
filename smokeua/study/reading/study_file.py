"""Reading study files. Every mistake is found here, before any work starts."""

import copy
import io
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, SafeRepresenter, ScalarNode

from smokeua.errors import InputError, Mistakes
from smokeua.files.grids import split_sheet
from smokeua.files.yaml_file import Document, read_yaml
from smokeua.files.yaml_scalars import Typed
from smokeua.model.reading.load import bundled_models
from smokeua.study.reading.entries import build_entry
from smokeua.study.reading.study_keys import EntryKeys, StudyFile
from smokeua.study.study import Entry, Study

_TAKEN_NAMES = ("papers", "logs", "inputs", "report.html", "readme.md")  # beside the entries in the output folder
_FOLDER_NAME = re.compile(r"\w(?:[\w .,+=()%±-]{0,98}[\w+)%])?")
_FILE_KEYS = ("model", "ranges", "samples", "schedule")


@dataclass(frozen=True)
class _Merged(Document):
    """Documents laid over each other. A value's place is in the last one that gives it."""

    layers: Sequence[Document] = ()

    def place(self, keys: Sequence[str | int]) -> str:
        return _last_to_give(self.layers, keys).place(keys)


def load_study(*paths: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """The study in one or more files, with `overrides` as from Snakemake's `--config`.

    They merge as Snakemake's configuration does: later ones win, mappings merge, and lists are replaced.
    """
    layers = [read_yaml(_short(path)) for path in paths]
    folders = {layer.source: Path(layer.source).parent for layer in layers}
    if overrides:
        layers.append(Document(_plain(overrides), "--config"))
    data: dict[str, Any] = {}
    for layer in layers:
        if not isinstance(layer.data, dict):
            raise layer.error((), "a study is 'key: value' lines. Put the list of models under 'models:'.")
        if "equations" in layer.data or "next" in layer.data:
            raise layer.error((), "this is a model file. Name it in a study file, as in 'models: [my_model.yaml]'.")
        data = _merge(data, layer.data)
    folder = folders.get(_last_to_give(layers, ["models"]).source, Path())
    with Mistakes() as mistakes:
        merged = _Merged(data, layers[-1].source, layers=layers)
        of_an_entry = {field.alias or name for name, field in EntryKeys.model_fields.items()}
        for key in [key for key in data if key in of_an_entry and key not in StudyFile.model_fields]:
            mistakes.add(merged.error([key], f"'{key}' belongs to one model. Put it in an entry of the list 'models'."))
            del data[key]
        document, keys = merged.valid_part(StudyFile, mistakes)
        with mistakes.noted():
            output = _output_folder(document, keys.output)
        entries: dict[int, Entry] = {}
        for position, read in enumerate(keys.models):
            given = data["models"][position] if "models" in data else None
            if isinstance(given, dict) and given.get("calibration") and not read.calibration:
                continue  # without it, the priors of its likelihoods would seem to be mistakes
            with mistakes.noted():
                entries[position] = build_entry(document, keys, position, folder)
        for error in _mistakes_in_names(document, entries):
            mistakes.add(error)
    return Study(
        output=output,
        seed=keys.seed,
        samples=keys.samples.model_dump(),
        entries=tuple(entries.values()),
        text=layers[0].text if len(layers) == 1 and layers[0].text else _as_yaml(data),
        shard_size=keys.shard_size,
        chunk_size=keys.chunk_size,
        scheduler=keys.scheduler,
        reproduce=keys.reproduce,
        data={**data, "seed": keys.seed, "samples": keys.samples.model_dump()},
        folder=folder.absolute(),
    )


def standalone_files(study: Study) -> dict[str, bytes]:
    """By relative path, a `study.yaml` that says the same as `study`, and a copy of each file that it reads."""
    data = copy.deepcopy(dict(study.data))
    data["models"] = [{"model": keys} if isinstance(keys, str) else keys for keys in data["models"]]
    files = {}
    for entry, keys in zip(study.entries, data["models"], strict=True):
        for section, key, named in _files_named(keys):
            file, sheet = split_sheet(study.folder / Path(named).expanduser())
            name = f"{entry.name}/{key}/{file.name}"
            files[name] = file.read_bytes()
            section[key] = f"{name}#{sheet}" if sheet else name
        keys.pop("tables", None)
        for number, (named, file) in enumerate(entry.model.tables.items(), start=1):
            name = f"{entry.name}/model/{named}"
            if Path(named).is_absolute() or named.startswith("~") or ".." in Path(named).parts:
                name = keys.setdefault("tables", {})[named] = f"{entry.name}/tables/{number}/{file.name}"
            files[name] = file.read_bytes()
    return {"study.yaml": _as_yaml(data).encode(), **files}


def _files_named(keys: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str, str]]:
    """Each file that an entry reads, with the mapping and the key that name it."""
    for key in _FILE_KEYS:
        named = keys.get(key)
        if isinstance(named, str) and not (key == "model" and named in bundled_models()):
            yield keys, key, named
    if calibration := keys.get("calibration"):
        key = "posterior" if calibration.get("posterior") else "data"
        yield calibration, key, calibration[key]


def _short(path: str | Path) -> Path:
    """As the user typed it, since Snakemake makes it absolute."""
    path = Path(path)
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _plain(value: Any) -> Any:
    """Inside a `--config` value, Snakemake leaves even null as text."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return None if value in ("", "~", "null", "None") else value


def _merge(earlier: Any, later: Any) -> Any:
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {key: _merge(earlier.get(key), value) for key, value in later.items()}


def _last_to_give(layers: Sequence[Document], keys: Sequence[str | int]) -> Document:
    def depth(layer: Document) -> int:
        value = layer.data
        for level, key in enumerate(keys):
            if not isinstance(value, dict) or key not in value:
                return level
            value = value[key]
        return len(keys)

    return max(reversed(layers), key=depth)


class _Representer(SafeRepresenter):
    """Writes a number as it was typed, which matters where it is a name."""

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, Typed):
            return self.represent_scalar(self.dumper.resolver.resolve(ScalarNode, data.text, (True, False)), data.text)
        return super().represent_data(data)


def _as_yaml(data: Any) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 1000
    yaml.Representer = _Representer
    yaml.dump(data, text)
    return text.getvalue()


def _output_folder(document: Document, named: str) -> Path:
    if not named.isprintable() or re.search("[{}<>]", named):
        raise document.error(["output"], "'output' cannot hold { } < > or control characters. Choose another folder.")
    if "\\" in named:
        raise document.error(["output"], "'output' cannot hold a backslash. Write / between the names of folders.")
    folder = Path(os.path.expanduser(named))  # noqa: PTH111 - pathlib raises for an unknown user
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110 - never raises
    if not existing.is_dir():
        raise document.error(["output"], f"'output' must be a folder, but '{existing}' is a file.")
    if not os.access(existing, os.W_OK):
        raise document.error(["output"], f"'{existing}' is not writable. Choose another folder for 'output'.")
    return folder


def _mistakes_in_names(document: Document, entries: Mapping[int, Entry]) -> Iterator[InputError]:
    seen: dict[str, int] = {}
    for position, entry in entries.items():
        keys = ("models", position, "name")
        # macOS and Windows take names that differ only in case for one folder.
        folder = unicodedata.normalize("NFC", entry.name).casefold()
        if not _FOLDER_NAME.fullmatch(folder) or folder in _TAKEN_NAMES or len(folder.encode()) > 200:
            yield document.error(
                keys,
                f"'{entry.name}' cannot be the name of a results folder. Give the entry a 'name' of up to 100 letters, "
                f"digits, spaces, '-' and '_', other than {', '.join(_TAKEN_NAMES[:3])}.",
            )
        elif folder in seen:
            other = document.place(("models", seen[folder]))
            yield document.error(
                keys, f"'{entry.name}' is already an entry ({other}). Give one of them another 'name'."
            )
        seen[folder] = position
