"""`make generate`: the modules and reports of every shipped model."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from blue_sym.api import derive
from blue_sym.cli.derive import DEFAULT_FOLDER, ENDINGS
from blue_sym.emit.files import write_files
from blue_sym.model.catalogue import shipped_names


def files_of(name: str) -> dict[str, str]:
    result = derive(name)
    texts = (result.python(), result.latex(), result.latex(fragment=True))
    return {name + ending: text for ending, text in zip(ENDINGS, texts, strict=True)}


def regenerate(folder: Path = DEFAULT_FOLDER) -> None:
    with ProcessPoolExecutor() as pool:
        for files in pool.map(files_of, shipped_names()):
            write_files({folder / name: text.encode() for name, text in files.items()})


if __name__ == "__main__":
    regenerate()
