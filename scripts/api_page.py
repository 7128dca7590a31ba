"""Print docs/api.md, the reference of the public API, from its signatures and docstrings.

A field is described by the `#:` comment above it. `make api` writes the page.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import amfem_dolfinx

HEAD = """# API reference

Every name that `import amfem_dolfinx` offers; [Python](python.md) shows how they work together.
A collective call must be made on every MPI rank. `Array` is a NumPy array.
`make api` generates this page from the docstrings, so edit those.
"""


def signature(function: ast.FunctionDef) -> str:
    """Write a function's call as in its source, or a property's name and type."""
    function.args.args = [arg for arg in function.args.args if arg.arg not in ("self", "cls")]
    returns = ast.unparse(function.returns).strip("'") if function.returns else "None"
    if any("property" in ast.unparse(decorator) for decorator in function.decorator_list):
        return f"{function.name}: {returns}"
    return f"{function.name}({ast.unparse(function.args).replace('=', ' = ')}) -> {returns}"


def members(kind: type) -> Iterator[tuple[str, ast.stmt, str]]:
    """Yield the name, syntax and description of each field and method, inherited ones first."""
    for base in reversed(kind.__mro__):
        if not base.__module__.startswith(amfem_dolfinx.__name__):
            continue
        source = inspect.getsource(base)
        for node in ast.parse(source).body[0].body:
            if isinstance(node, ast.FunctionDef):
                yield node.name, node, markdown(ast.get_docstring(node) or "")
            elif isinstance(node, ast.AnnAssign):
                above = "".join(source.splitlines(True)[: node.lineno - 1])
                comment = re.search(r"( +#: .*\n)*\Z", above)[0]
                yield ast.unparse(node.target), node, " ".join(comment.replace("#:", "").split())


def default(field: ast.AnnAssign, kind: type) -> str:
    """Write the default of a field: nothing if it has none, and dots if a factory makes it."""
    name, source = ast.unparse(field.target), ast.unparse(field)
    if hasattr(kind, name):
        return f" = {getattr(kind, name)!r}"
    return " = {}" if "factory=dict" in source else " = ..." * ("default_factory" in source)


def markdown(docstring: str) -> str:
    """Turn the indented items under "Args:" and "Raises:" into lists."""
    text = re.sub(r"^ {4}(\*{0,2}\w+):", r"- `\1`:", docstring, flags=re.MULTILINE)
    return re.sub(r"^ {4,}", "  ", text, flags=re.MULTILINE)


def entry(name: str, thing: Any) -> str:
    """Write the section of one public function or class."""
    text = markdown(inspect.cleandoc(thing.__doc__))
    if not inspect.isclass(thing):
        call = signature(ast.parse(inspect.getsource(thing)).body[0])
        if len(call) > 100:
            call = re.sub(r"(\(|, )(?=\*|\w+: )", lambda gap: gap[1].strip() + "\n    ", call)
        return f"## {name}\n\n```\n{call}\n```\n\n{text}\n"
    items = {}
    for member, node, words in members(thing):
        if member.startswith("_"):
            continue
        if isinstance(node, ast.FunctionDef):
            head = signature(node)
        else:
            annotation = ast.unparse(node.annotation).replace("kinds.", "")
            head = f"{member}: {annotation}{default(node, thing)}"
        items[member] = f"- `{head}`" + (f"\\\n{textwrap.indent(words, '  ')}" if words else "")
    return "\n\n".join(filter(None, [f"## {name}", text, "\n".join(items.values())])) + "\n"


def page() -> str:
    """Write the whole page."""
    names = amfem_dolfinx.__all__
    index = textwrap.fill(", ".join(f"[{name}](#{anchor(name)})" for name in names), 100)
    return "\n".join([HEAD, index + "\n", *(entry(n, getattr(amfem_dolfinx, n)) for n in names)])


def anchor(name: str) -> str:
    """Return the link target of a name. GitHub numbers headings that differ only in case."""
    alike = [other for other in amfem_dolfinx.__all__ if other.lower() == name.lower()]
    return name.lower() + (f"-{alike.index(name)}" if alike.index(name) else "")


if __name__ == "__main__":
    print(page(), end="")
