"""`make bench`, or `python -m tests.benchmarks [speed] [growth] [chains] [accuracy] [memory]`."""

import importlib
import sys

if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "growth", "chains", "accuracy"]:
        importlib.import_module(f"tests.benchmarks.{name}").main()
        print()
