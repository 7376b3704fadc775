"""The table of models against measures, found by asking each model."""

import symqueue as sq

ANY, STAGES = sq.Gamma("5/2", 5), sq.Erlang(2, 4)
MODELS = {
    "M/M/c/K/N, Erlang A": lambda: sq.Queue(1, 2, servers=2, capacity=4, patience_rate=1),
    "M/G/1": lambda: sq.Queue(1, ANY),
    "M/G/inf, M(t)/G/inf": lambda: sq.Queue(1, ANY, servers=float("inf")),
    "PH/PH/c/K, MAP/PH/c/K": lambda: sq.Queue(STAGES, STAGES, servers=2, capacity=4),
    "M/G/1 with batches, vacations or set-up": lambda: sq.Queue(1, ANY, vacation=ANY),
    **{
        f"M/G/1, `{order}`": lambda order=order: sq.Queue(1, ANY, discipline=order)
        for order in ("lcfs", "lcfs-pr", "random", "ps", "fb", "sjf", "psjf", "srpt")
    },
    "M/G/1/K": lambda: sq.Queue(1, ANY, capacity=4),
    "M/G/c/c": lambda: sq.Queue(1, ANY, servers=2, capacity=2),
    "M/G/1, finite population": lambda: sq.Queue(1, ANY, population=3),
    "GI/M/c": lambda: sq.Queue(ANY, 2, servers=2),
    "M/D/c": lambda: sq.Queue(1, sq.Deterministic(1), servers=2),
    "GI/PH/1": lambda: sq.Queue(sq.Deterministic(1), STAGES),
    "PH/G/1": lambda: sq.Queue(sq.Erlang(2, 2), ANY),
    "GI/G/1 and GI/D/c, on a lattice": lambda: sq.Queue(sq.Empirical([1, 4]), sq.Deterministic(2)),
    "M/M/c+G": lambda: sq.Queue(1, 1, servers=2, patience=ANY),
    "PH/MAP/1/K": lambda: sq.Queue(1, sq.MAP([[-4, 1], [2, -3]], [[3, 0], [0, 1]]), capacity=4),
    "A class of a `PriorityQueue`": lambda: sq.PriorityQueue([("1/2", ANY), ("1/2", ANY)])[1],
    "A station of a `Network`": lambda: sq.Network([1, 2], [[0, 1], [1, 0]], customers=3)[0],
}
MEASURES = {
    "Number": "number_in_system",
    "Line": "number_in_queue",
    "Found on arrival": "found_on_arrival",
    "Wait": "waiting_time",
    "Sojourn": "sojourn_time",
    "Busy period": "busy_period",
}


def is_offered(question):
    try:
        question()
    except sq.ParameterError:
        return False
    return True


def cell(measure, has_time):
    if not is_offered(lambda: measure().sf(1)):
        return "mean" if is_offered(lambda: measure().mean()) else "no"
    return "law, at any t" if has_time and is_offered(lambda: measure(1)) else "law"


def table():
    rows = [["Model", *MEASURES], ["---"] * (len(MEASURES) + 1)]
    for name, build in MODELS.items():
        model = build()
        rows.append(
            [name, *(cell(getattr(model, each), each != "busy_period") for each in MEASURES.values())]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
