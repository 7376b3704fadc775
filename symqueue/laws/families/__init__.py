"""The laws that users name: each checks its arguments, and states its formulas."""
