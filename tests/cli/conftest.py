import shlex

import pytest
from click.testing import CliRunner

from symqueue.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder, on an 80-column pipe."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("SYMQUEUE_DEBUG", raising=False)

    def run(line, stdin=None):
        words = shlex.split(line) if isinstance(line, str) else line
        return CliRunner().invoke(main, words, input=stdin, catch_exceptions=False)

    return run


@pytest.fixture
def output(run):
    """The stdout of a command that must succeed in silence."""

    def output(line, stdin=None):
        result = run(line, stdin)
        assert (result.exit_code, result.stderr) == (0, "")
        return result.stdout.rstrip("\n")

    return output


@pytest.fixture
def refusal(run):
    """The stderr of a command that must fail in a line or two."""

    def refusal(line):
        result = run(line)
        assert result.exit_code in (1, 2)
        assert result.stdout == ""
        assert result.stderr.startswith("error: ")
        assert len(result.stderr.splitlines()) <= 2
        assert "bug in symqueue" not in result.stderr
        return result.stderr

    return refusal
