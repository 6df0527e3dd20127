import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import sympy as sp
from click.testing import CliRunner

import blue_sym
from blue_sym.algebra.symbols import s
from blue_sym.cli.errata import command
from blue_sym.theory.errata import general, printed


@pytest.fixture(scope="module")
def errata():
    return blue_sym.errata()


def test_each_printed_form_fails_and_each_correction_holds(errata):
    assert len({erratum.where for erratum in errata}) == 26
    for erratum in errata:
        assert erratum.printed > 0.1, erratum
        assert erratum.corrected < (1e-5 if "Table 2" in erratum.quantity else 1e-25), erratum


def test_the_printed_boundary_functions_have_the_values_that_were_found_independently():
    rates, ends = (sp.S.Half, sp.S(2)), (sp.Rational(3, 2), sp.Rational(5, 2))
    constants = printed.proposition_3_3(*rates)
    functions = printed.boundary_functions(printed.car2_kernel(*rates), ends, constants)
    values = [float(each.subs(s, 2)) for each in functions]
    assert values == pytest.approx([0, 0, -9.6, 0.55], rel=0.01)


@pytest.mark.parametrize("change", [{"corrected": 1e-3}, {"printed": 0.0}])
def test_a_claim_that_the_computation_contradicts_is_not_stated(errata, monkeypatch, change):
    monkeypatch.setattr(general, "errata", lambda: [replace(errata[0], **change)])
    with pytest.raises(blue_sym.UnsolvableError, match="does not bear out"):
        blue_sym.errata()


def test_the_command_prints_every_fault(errata, monkeypatch):
    monkeypatch.setattr("blue_sym.theory.errata.errata", lambda: errata)
    lines = CliRunner().invoke(command, catch_exceptions=False).stdout.splitlines()
    assert {erratum.where for erratum in errata} <= set(lines)
    assert max(map(len, lines)) <= 100


def test_json_holds_the_same_figures(errata):
    output = json.loads(CliRunner().invoke(command, ["--json"], catch_exceptions=False).stdout)
    assert output["schema"] == 1
    assert output["errata"] == [vars(erratum) for erratum in errata]


def test_the_page_lists_every_fault(errata):
    page = (Path(__file__).parents[2] / "docs" / "errata.md").read_text("utf-8")
    assert [erratum.where for erratum in errata if f"| {erratum.where} |" not in page] == []


def test_importing_the_command_leaves_sympy_alone():
    script = "import sys, blue_sym.cli.errata; print('sympy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
