"""Jinja templates, which fail on an undefined variable."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

# Python and LaTeX are both full of Jinja's usual braces.
_ENVIRONMENT = Environment(
    loader=PackageLoader("blue_sym.emit"),
    undefined=StrictUndefined,
    variable_start_string="<<",
    variable_end_string=">>",
    block_start_string="<%",
    block_end_string="%>",
    comment_start_string="<#",
    comment_end_string="#>",
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


_ENVIRONMENT.filters["apply"] = lambda value, function: function(value)


def render(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(f"{template}.jinja").render(**values)
