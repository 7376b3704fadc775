"""Writing a file whole or not at all."""

import os
import shutil
from pathlib import Path
from typing import Any

from symqueue.errors import ParameterError, brief


def writable_path(path: Any) -> Path:
    """`path`, checked before any long work is spent on its contents."""
    name = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise ParameterError(f"path must be a file name such as 'results.tex', got {brief(path)}")
    target = Path(os.path.expanduser(name))
    if name.endswith(os.sep) or os.path.isdir(target):
        raise ParameterError(f"path {name!r} is a folder; add a file name")
    if not os.path.isdir(target.parent):
        raise ParameterError(f"cannot write path {name!r}: no folder {str(target.parent)!r}; create it first")
    return target


def write_atomically(path: Any, contents: bytes | str) -> Path:
    """Write `contents` (text as UTF-8) to `path`. On any failure an existing file stays as it was."""
    target = writable_path(path)
    data = contents.encode(errors="backslashreplace") if isinstance(contents, str) else contents
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # a pipe or a device must not be replaced by a file
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise ParameterError(
            f"cannot write path {str(target)!r}: {error.strerror or error}; choose another place"
        ) from None
    return target


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".symqueue-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
