"""The gallery of formula sheets. Each formula is derived from the text that is shown above it."""

import re

from symqueue.cli.language.parser import parse
from symqueue.output import display_math
from symqueue.symbolic.models.named import result_in_names

WIDTH = 84
SHEETS = {
    "M/M/1": (
        "Queue('M/M/1')",
        {
            "The tail of the wait": "waiting_time().sf(t)",
            "A quantile of the sojourn": "sojourn_time().quantile(p)",
            "The density of the busy period": "busy_period().pdf(t)",
            "The variance of the busy period": "busy_period().var()",
        },
    ),
    "M/M/c": (
        "Queue('M/M/c')",
        {"Erlang's delay formula": "waiting_time().sf(0)", "The mean wait": "waiting_time().mean()"},
    ),
    "M/M/c/c": ("Queue('M/M/c/c')", {"Erlang's loss formula": "blocking_probability()"}),
    "M/G/1": (
        "Queue('M/G/1')",
        {
            "Pollaczek and Khinchine's transform": "waiting_time().lst(s)",
            "The mean wait": "waiting_time().mean()",
            "The variance of the wait": "waiting_time().var()",
            "The generating function of the number in the system": "number_in_system().pgf(z)",
            "The transform of the busy period": "busy_period().lst(s)",
            "The third moment of the busy period": "busy_period().moment(3)",
        },
    ),
    "M/G/1 with vacations": (
        "Queue(lambda, General('H'), vacation=General('V'), stable=True)",
        {"The transform of the wait": "waiting_time().lst(s)", "The mean wait": "waiting_time().mean()"},
    ),
    "Two priority classes": (
        "PriorityQueue([(lambda_1, General('A')), (lambda_2, General('B'))], stable=True)",
        {
            "The mean wait of the first class": "[0].waiting_time().mean()",
            "The mean wait of the second": "[1].waiting_time().mean()",
        },
    ),
    "G/M/1": ("Queue('G/M/1')", {"The tail of the wait": "waiting_time().sf(t)"}),
    "M/G/∞": (
        "Queue('M/G/inf')",
        {
            "The mean busy period": "busy_period().mean()",
            "The transform of the busy period": "busy_period().lst(s)",
        },
    ),
    "M(t)/M/∞": (
        "Queue(a + b*sin(t), Exponential(mu), servers=oo, stable=True)",
        {"The mean number at time t": "number_in_system(t).mean()"},
    ),
    "A server with feedback": (
        "Network([mu], [[p]], arrival_rates=[lambda], stable=True)",
        {"The mean number": "[0].number_in_system().mean()"},
    ),
    "M/E₂/1 at a load of one half": (
        "Queue(1/2, Erlang(2, 2))",
        {"The tail of the wait": "waiting_time().sf(t)", "Its asymptote": "waiting_time().sf_asymptote(t)"},
    ),
}


def math_block(formula):
    """GitHub takes no numbered environment, and refuses the macro operatorname."""
    opening, *rows, _ = display_math(formula, width=WIDTH).splitlines()
    body = re.sub(r"\\\\\*", r"\\\\", "\n".join(rows)).replace(r"\operatorname", r"\mathrm")
    return (
        "```math\n"
        + (f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}" if "align" in opening else body)
        + "\n```"
    )


def sheets():
    parts = []
    for title, (queue, measures) in SHEETS.items():
        parts += [f"## {title}", f"`{queue}`"]
        names = {}
        for label, measure in measures.items():
            call = measure if measure.startswith("[") else f".{measure}"
            (formula,), definitions = result_in_names(parse(queue + call).value)
            parts += [f"{label}, `{call}`:", math_block(formula)]
            names |= dict(definitions)
        for k, (gloss, equation) in enumerate(names.items()):
            parts += [f"{'And' if k else 'Here'} {gloss}:", math_block(equation)]
    return "\n\n".join(parts)
