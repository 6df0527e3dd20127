"""`blue-derive tables`"""

import json

import click

from blue_sym.cli import options


@click.command("tables")
@click.option("--latex", is_flag=True, help="Print LaTeX table environments.")
@options.as_json
def command(latex: bool, as_json: bool) -> None:
    """Compute the efficiencies in Tables 1 to 3 of the paper."""
    if latex and as_json:
        raise click.UsageError("Choose one of --latex and --json.")
    from blue_sym.sampled.plans import tables

    found = tables.paper_tables()
    if as_json:
        click.echo(json.dumps(tables.as_json(found), indent=2))
    else:
        click.echo(tables.as_latex(found) if latex else tables.as_text(found))
