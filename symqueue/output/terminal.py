"""Formulas for a terminal."""

import shutil


def terminal_width() -> int:
    return shutil.get_terminal_size().columns
