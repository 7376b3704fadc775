"""Compiling documents in tests."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

WORST_OVERFULL = 10.0  # points


def compile_tex(path):
    """Run pdflatex and return the PDF's path. Fail on an error, a lost character or a badly overfull line."""
    if shutil.which("pdflatex") is None:
        if os.environ.get("CI") == "true":
            pytest.fail("pdflatex is missing; install texlive-latex-recommended")
        pytest.skip("pdflatex is not installed")
    path = Path(path)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, stdin=subprocess.DEVNULL, timeout=120)
    assert run.returncode == 0, run.stdout.decode(errors="replace")[-2000:]
    log = path.with_suffix(".log").read_text(errors="replace")
    assert "Missing character" not in log, re.findall(r"Missing character.*", log)
    source = path.read_text().splitlines()
    overfull = [
        f"{excess}pt too wide at line {line}: {' '.join(source[max(int(line) - 3, 0) : int(line)])[-400:]}"
        for excess, line in re.findall(r"Overfull \\hbox \(([\d.]+)pt too wide\).*?(\d+)$", log, re.MULTILINE)
        if float(excess) > WORST_OVERFULL
    ]
    assert not overfull, "\n".join(overfull)
    return path.with_suffix(".pdf")
