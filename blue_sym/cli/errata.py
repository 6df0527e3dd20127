"""`blue-derive errata`."""

import json
import textwrap
from dataclasses import asdict

import click

from blue_sym.cli import options

WIDTH = 100


@click.command("errata")
@options.as_json
def command(as_json: bool) -> None:
    """Recompute the faults of the preprint arXiv:1611.09804, and their corrections."""
    from blue_sym.theory.errata import errata

    found = errata()
    if as_json:
        click.echo(json.dumps({"schema": 1, "errata": list(map(asdict, found))}, indent=2))
        return
    for erratum in found:
        click.echo(erratum.where)
        for label, text in (
            ("Fault", erratum.fault),
            ("Right form", erratum.correction),
            ("Computed", erratum.quantity),
            ("", f"as printed {erratum.printed:.3g}, corrected below {erratum.tolerance:.0e}"),
        ):
            margin = f"  {label:<12}"
            indent = " " * len(margin)
            click.echo(textwrap.fill(text, WIDTH, initial_indent=margin, subsequent_indent=indent))
        click.echo()
    click.echo(f"{len(found)} faults: each printed form fails, and each correction holds.")
