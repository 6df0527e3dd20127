"""A LaTeX report -> PDF, by pdflatex in a folder of its own."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from blue_sym.emit.files import MARK
from blue_sym.errors import InputError, UnsolvableError

_INSTALL = (
    "Install TeX: `apt install texlive-latex-recommended` on Debian or Ubuntu, MacTeX on macOS, "
    "MiKTeX on Windows."
)


def require_pdflatex() -> str:
    if (program := shutil.which("pdflatex")) is None:
        raise InputError(f"--pdf needs pdflatex, which is not on the path. {_INSTALL}")
    return program


def compiled(report: str) -> bytes:
    # The mark goes into an uncompressed part of the file, where it can be found again.
    start = rf"\pdfobjcompresslevel=0 \pdfinfo{{/Creator ({MARK})}}\input{{report.tex}}"
    options = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "-jobname=report"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "report.tex").write_text(report, "utf-8")
        run = subprocess.run(
            [require_pdflatex(), *options, start], cwd=folder, capture_output=True,
            stdin=subprocess.DEVNULL, env={"SOURCE_DATE_EPOCH": "0", **os.environ}, check=False,
        )  # fmt: skip
        if run.returncode:
            lines = run.stdout.decode(errors="replace").splitlines()
            cause = next((line for line in lines if line.startswith("!")), "no reason given")
            raise UnsolvableError(f"pdflatex failed: {cause.lstrip('! ')} {_INSTALL}")
        return Path(folder, "report.pdf").read_bytes()
