"""Algebra at a bounded cost: signs, textbook forms and power series."""
