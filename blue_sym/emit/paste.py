"""Copy into a generated module the parts of `runtime` that it uses."""

import ast
import re
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files

_WORD = re.compile(r"[A-Za-z_]\w*")


def runtime_for(code: str, modules: Sequence[str]) -> tuple[str, str]:
    """Return the imports and the definitions that `code` needs, drawn from those modules."""
    sources: dict[str, str] = {}
    needs: dict[str, set[str]] = {}
    imports: dict[str, tuple[str, str]] = {}
    for module in modules:
        source = files("blue_sym.emit.runtime").joinpath(f"{module}.py").read_text("utf-8")
        lines, done = source.splitlines(), 0
        for node in ast.parse(source).body:
            end = node.end_lineno or 0
            if isinstance(node, ast.Import | ast.ImportFrom):
                origin = (node.module or "") if isinstance(node, ast.ImportFrom) else ""
                if not origin.startswith(("blue_sym", "__future__")):
                    imports |= {x.asname or x.name: (origin, ast.unparse(x)) for x in node.names}
            elif not isinstance(node, ast.Expr):
                name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else node.name  # type: ignore[attr-defined]
                sources[name] = "\n".join(lines[done:end]).strip("\n")
                needs[name] = {x.id for x in ast.walk(node) if isinstance(x, ast.Name)}
            done = end
    # Parameters may have any plain name, so of those only the annotations count.
    pending = {x for x in _WORD.findall(code) if x[0] == "_"} | {
        "Any",
        "Array",
        "ArrayLike",
        "Blue",
        "Drift",
        "np",
    }
    used = set()
    while pending:
        used |= pending
        pending = {x for name in pending for x in needs.get(name, ())} - used
    text = ""
    for name, source in sources.items():
        if name in used:
            is_assignment = not source.startswith(("def", "class")) and "\ndef" not in source
            follows_one = text and not text.rsplit("\n\n", 1)[-1].lstrip("\n").startswith(
                ("def", "class", " ")
            )
            text += ("\n" if is_assignment and follows_one else "\n\n\n") + source
    return _import_lines([imports[name] for name in imports if name in used]), text.strip("\n")


def _import_lines(imports: Sequence[tuple[str, str]]) -> str:
    blocks = []
    for is_numpy in (False, True):
        names = defaultdict(list)
        for origin, name in sorted(imports):
            if (origin or name).startswith("numpy") == is_numpy:
                names[origin].append(name)
        plain = [f"import {name}" for name in names.pop("", [])]
        blocks.append(
            "\n".join(plain + [f"from {x} import {', '.join(y)}" for x, y in names.items()])
        )
    return "\n\n".join(blocks)
