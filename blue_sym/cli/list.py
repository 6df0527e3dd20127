"""`blue-derive list`."""

import json

import click

from blue_sym.cli import options


@click.command("list")
@options.as_json
def command(as_json: bool) -> None:
    """List the models of the catalogue."""
    from blue_sym.model.catalogue import entries

    models = []
    for entry in entries():
        letters = {key: key.upper() for key in entry.family}
        name, title, kernel = (x.format(**letters) for x in (entry.name, entry.title, entry.kernel))
        ranges = [
            f"{key.upper()} from {low} to {high}" for key, (low, high) in entry.family.items()
        ]
        shipped = entry.shipped or [entry.name]
        models.append(
            {"name": name, "title": title, "kernel": kernel, "family": ranges, "shipped": shipped}
        )
    if as_json:
        click.echo(json.dumps({"schema": 1, "models": models}, indent=1))
        return
    for model in models:
        click.echo(f"{model['name']:12} {model['title']}\n{'':12}   K = {model['kernel']}")
        if model["family"]:
            click.echo(
                f"{'':12}   {', '.join(model['family'])}; shipped: {' '.join(model['shipped'])}"
            )
