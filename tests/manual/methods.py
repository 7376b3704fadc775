"""The manual's table of methods, from the one that chooses the routes."""

from symqueue.symbolic.evaluation.table import METHODS, AnInverse

HEAD = "| `method` | It finds the value by | Applies if | Has its turn | Proves |\n|---|---|---|---|---|"


def line(method):
    names = ", ".join(f'`"{name}"`' for name in (method.name, method.family) if name)
    proves = "Yes" if method.proves else "No"
    return f"| {names} | {method.title} | {method.scope} | {method.cost} | {proves} |"


def tables():
    parts = []
    for heading, is_inverse in (("For a measure of a model", False), ("For an inverse transform", True)):
        rows = [line(m) for m in METHODS.values() if issubclass(m.subject, AnInverse) == is_inverse]
        parts += [f"## {heading}", "\n".join([HEAD, *rows])]
    return "\n\n".join(parts)
