"""What users stored with a release opens and gives the same values."""

import base64
import copy
import json
import pickle
import pickletools
import subprocess
import sys
import zlib
from pathlib import Path

import pytest
import sympy as sp

import symqueue as sq
from symqueue import pickles
from tests.digits import assert_digits
from tests.laws.examples import NAMES

SYMBOLS = {
    **dict(
        zip(["lam", *["mu", "s", "t", "x", "a", "b", "p"]], sq.symbols("lambda mu s t x a b p"), strict=True)
    ),
    "k": sp.Symbol("k", integer=True, nonnegative=True),
    "c": sp.Symbol("c", integer=True, positive=True),
    "R": sp.Rational,
}
# Each record has a call, its pickle as that format wrote it, a question, and the answer given then.
FORMATS = {n: json.loads((Path(__file__).parent / "stored" / f"format_{n}.json").read_text()) for n in (1, 2)}
every_record = pytest.mark.parametrize(
    "record", [pytest.param(r, id=f"{n}: {r['call']}") for n, records in FORMATS.items() for r in records]
)


def data_of(record):
    return zlib.decompress(base64.b64decode(record["pickle"]))


def stored(start):
    return pickle.loads(data_of(next(r for r in FORMATS[1] if r["call"].startswith(start))))


def paths_in(data):
    return {text for _, text, _ in pickletools.genops(data) if str(text).startswith("symqueue")}


@every_record
def test_it_gives_the_answer_that_it_gave(record):
    thing = pickle.loads(data_of(record))
    value = sq.evaluate(eval(record["question"], {**NAMES, **SYMBOLS, "it": thing}), 19)
    assert_digits(value, sp.Float(record["answer"], 20), 19)
    if hasattr(thing, "conditions"):
        fresh = eval(record["call"], {**NAMES, **SYMBOLS})
        assert (thing, type(thing), thing.conditions) == (fresh, type(fresh), fresh.conditions)


@every_record
def test_stored_again_it_names_no_module_that_could_move(record):
    thing = pickle.loads(data_of(record))
    if not record["call"].startswith(("table", "verify")) and "summary" not in record["call"]:
        assert paths_in(pickle.dumps(thing)) == {"symqueue.pickles"}
        assert repr(pickle.loads(pickle.dumps(thing))) == repr(thing)


def test_the_records_use_every_old_name():
    texts = {text for record in FORMATS[1] for _, text, _ in pickletools.genops(data_of(record))}
    names = {name.lstrip("-") for names in pickles._FORMAT_1.values() for name in names.split()}
    assert {f"symqueue.{path}" for path in pickles._FORMAT_1} <= texts
    # The first is made only while a transform is inverted, and the second only by sympy.lambdify.
    assert names - texts == {"Continuation", "call_pickled_node"}


def test_an_old_guard_still_refuses():
    with pytest.raises(sq.UnstableError, match="rho = 3"):
        sq.evaluate(stored("MG1(lam, Exponential(mu)).waiting"), subs={"lambda": 3, "mu": 1})
    with pytest.raises(sq.ParameterError, match="2 short"):
        sq.evaluate(stored("MMc(2, 1, c"), subs={"c": 6})


def test_an_old_route_is_forced_only_by_its_true_name():
    chain = stored("GIG1(Erlang(3, 3), Erlang(4, 5)).number_in_system(t)")
    assert sq.evaluate(chain, 12, {"t": 2}, "uniformization") == sq.evaluate(chain, 12, {"t": 2}, "bromwich")
    with pytest.raises(sq.AccuracyError, match="does not apply"):
        sq.evaluate(stored("MG1(0.3, Empirical"), 12, {"t": 6}, "uniformization")


def test_an_old_pickle_opens_before_the_package_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    shown = subprocess.check_output([sys.executable, "-c", code], input=data_of(FORMATS[1][0]))
    assert shown.strip() == b"Erlang(2, 3)"


def test_a_law_built_under_a_raised_limit_opens_without_it():
    with sq.limits(stages=201):
        law = sq.HyperExponential(["1/201"] * 201, range(1, 202))
    assert pickle.loads(pickle.dumps(law)) == law


class HalfLoaded(sq.MG1):
    def __init__(self, service):
        super().__init__(1 / (2 * service.mean()), service)


def test_a_users_subclass_keeps_its_class():
    queue = HalfLoaded(sq.Exponential(SYMBOLS["mu"]))
    for twin in (copy.deepcopy(queue), queue.subs({"mu": 3})):
        assert type(twin) is HalfLoaded and twin.rho == sp.S.Half
