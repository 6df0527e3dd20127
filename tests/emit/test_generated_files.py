import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import blue_sym
from blue_sym.cli.derive import ENDINGS
from blue_sym.cli.regenerate import files_of
from blue_sym.model.catalogue import shipped_names

GENERATED = Path(__file__).parents[2] / "generated"
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_log(source, folder):
    (folder / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-1500:]
    return run.stdout


@pytest.mark.parametrize("name", shipped_names())
def test_committed_output_is_fresh(name):
    for file, text in files_of(name).items():
        assert (GENERATED / file).read_text("utf-8") == text, "Run `make generate`."


def test_nothing_else_is_committed():
    found = {path.name for path in GENERATED.iterdir() if path.suffix in (".py", ".tex")}
    assert found == {"__init__.py", *(name + end for name in shipped_names() for end in ENDINGS)}


def test_the_bytes_do_not_depend_on_the_hash_seed():
    script = (
        "import blue_sym\n"
        "for x in [('car4',), ('markov',), ('ou + a*bm + b', {}, '1, exp(c*t)')]:\n"
        "    r = blue_sym.derive(*x); print(ascii([r.python(), r.latex(), r.json()]))"
    )
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2")
    ]
    assert runs[0] == runs[1]


@needs_tex
@pytest.mark.parametrize("name", shipped_names())
def test_reports_compile_within_their_margins(name, tmp_path):
    assert "Overfull" not in compile_log((GENERATED / f"{name}.tex").read_text("utf-8"), tmp_path)


@needs_tex
@pytest.mark.parametrize(
    "arguments",
    [
        ("car3", {}, "1, t, sin(2t)"),
        ("ou_ou", {}, "1, t", (0, "T")),
        ("matern32 + white", {}, "1, 1/t"),
        ("ibm", {}, "1, t, t^2", (0, 1)),
        ("car6", {f"lam{k}": f"{k}.123456789" for k in range(1, 7)}, "1, t", (0, 1)),
        ("E*ou(lam=gamma) + long_name_2*t*s",),
    ],
)
def test_long_formulas_fit_the_report_and_a_plain_article(arguments, tmp_path):
    result = blue_sym.derive(*arguments)
    (tmp_path / "part.tex").write_text(result.latex(fragment=True), "utf-8")
    paper = r"\documentclass{article}\usepackage{amsmath}\begin{document}\input{part}\end{document}"
    assert "Overfull" not in compile_log(result.latex(), tmp_path) + compile_log(paper, tmp_path)


TITLE = 'A """ + 1 # \\input{none} 50% $x_1^2 ~ & {é} λ 漢\n\\end{document} ^^M \x1b[0m \\'


@pytest.fixture
def awkward(tmp_path):
    escaped = "".join(f"\\U{ord(x):08x}" for x in TITLE)
    (tmp_path / "m.toml").write_text(f'kernel = "ou"\ntitle = "{escaped}"\nsource = "{escaped}"')
    return blue_sym.derive(tmp_path / "m.toml")


def test_a_title_stays_text_in_python(awkward):
    assert 'A """ + 1 # \\input{none}' in ast.get_docstring(ast.parse(awkward.python()))
    assert "\x1b" not in repr(awkward)


@needs_tex
def test_a_title_stays_text_in_latex(awkward, tmp_path):
    assert awkward.latex().count(r"\end{document}") == 1
    assert "Overfull" not in compile_log(awkward.latex(), tmp_path)


@needs_tex
def test_pdf_is_written_and_can_be_written_again(blue_derive):
    assert [blue_derive("ou --pdf").status for _ in range(2)] == [0, 0]
    assert Path("generated/ou.pdf").read_bytes().startswith(b"%PDF")
