"""Model files, and the catalogue of them. Nothing here imports SymPy."""

import codecs
import re
import tomllib
from dataclasses import dataclass, field, fields, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from blue_sym.errors import InputError, suggestion
from blue_sym.model.tokens import canonical_name

FORMAT_VERSION = 1
MAX_FILE_BYTES = 100_000
DOMAINS = ("positive", "nonnegative", "real", "rate")


@dataclass(frozen=True)
class ModelFile:
    """The keys of a model file. Formulas are still text."""

    kernel: str
    version: int = FORMAT_VERSION
    name: str = ""
    title: str = ""
    source: str = ""
    parameters: dict[str, str] = field(default_factory=dict)
    functions: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    # In the catalogue only: the range of each whole number in a name such as "car{p}", and the
    # members whose output is shipped.
    family: dict[str, list[int]] = field(default_factory=dict)
    shipped: list[str] = field(default_factory=list)


_KINDS = {
    "version": (int, "a whole number"),
    "parameters": (dict, "a table"),
    "family": (dict, "a table"),
}
_KINDS |= dict.fromkeys(("functions", "assumptions", "shipped"), (list, "a list of strings"))


def read_model_file(path: Path) -> ModelFile:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}: {error.strerror}.") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES} bytes.")
    model = _parse(data, str(path))
    if model.family or model.shipped:
        raise InputError(f"{path}: 'family' and 'shipped' are keys of the catalogue's files only.")
    parameters = {canonical_name(name): domain for name, domain in model.parameters.items()}
    return replace(model, name=model.name or path.stem, parameters=parameters)


def _decode(data: bytes, label: str) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        return re.sub("\r\n?", "\n", data.decode(encoding).lstrip("\ufeff"))
    except UnicodeError as error:
        raise InputError(f"{label} is neither UTF-8 nor UTF-16 text. Save it as UTF-8.") from error


def _parse(data: bytes, label: str) -> ModelFile:
    try:
        table: dict[str, Any] = tomllib.loads(_decode(data, label))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{label} is not valid TOML: {error}.") from error
    if isinstance(version := table.get("version", 1), int) and version != FORMAT_VERSION:
        raise InputError(f"{label} has format version {version}; this release reads version 1.")
    keys = [each.name for each in fields(ModelFile)]
    for key, value in table.items():
        if key not in keys:
            raise InputError(f"{label}: unknown key {key!r}.{suggestion(key, keys)}")
        kind, description = _KINDS.get(key, (str, "a string in quotes"))
        items = value if isinstance(value, list) else []
        if not isinstance(value, kind) or not all(isinstance(item, str) for item in items):
            raise InputError(f"{label}: '{key}' must be {description}.")
    for name, domain in table.get("parameters", {}).items():
        if domain not in DOMAINS:
            hint = suggestion(str(domain), DOMAINS)
            hint = " Keys go above the [parameters] line." if name in keys else hint
            raise InputError(
                f"{label}: parameter {name!r} must be one of {', '.join(DOMAINS)}.{hint}"
            )
    if "kernel" not in table:
        raise InputError(f"{label} has no 'kernel' key, such as kernel = \"exp(-lam*|t-s|)\".")
    return ModelFile(**table)


@cache
def entries() -> tuple[ModelFile, ...]:
    paths = sorted(files("blue_sym.derivations").iterdir(), key=lambda path: path.name)
    return tuple(
        _parse(path.read_bytes(), path.name) for path in paths if path.name.endswith(".toml")
    )


def shipped_names() -> list[str]:
    """The models whose modules and reports are in `generated/`."""
    return [name for entry in entries() for name in entry.shipped or [entry.name]]


def look_up(name: str) -> ModelFile | None:
    for entry in entries():
        # Where a name holds two numbers, each is one digit.
        digits = "[0-9]{1,6}" if len(entry.family) == 1 else "[0-9]"
        if match := re.fullmatch(re.sub(r"{(\w)}", rf"(?P<\1>{digits})", entry.name), name):
            return _member(entry, name, {key: int(n) for key, n in match.groupdict().items()})
    return None


def _member(entry: ModelFile, name: str, numbers: dict[str, int]) -> ModelFile:
    for key, (lowest, highest) in entry.family.items():
        if not lowest <= numbers[key] <= highest:
            family = entry.name.format(**{key: key.upper() for key in numbers})
            raise InputError(f"'{name}': {family} takes {key.upper()} from {lowest} to {highest}.")

    def listed(match: re.Match[str]) -> str:
        return ", ".join(f"{match[1]}{k}" for k in range(1, int(match[2]) + 1))

    def filled(text: str) -> str:
        return re.sub(r"([a-z]+)1, \.\.\., \1([0-9]+)", listed, text.format(**numbers))

    return replace(
        entry,
        name=name,
        title=filled(entry.title),
        kernel=filled(entry.kernel),
        parameters={
            each: domain
            for key, domain in entry.parameters.items()
            for each in filled(key).split(", ")
        },
    )
