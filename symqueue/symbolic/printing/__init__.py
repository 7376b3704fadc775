"""Formulas and rows of values, as LaTeX and as terminal text."""
