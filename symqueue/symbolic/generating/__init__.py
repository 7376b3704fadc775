"""The formulas of an endless chain: generating functions, and closed equations for moments."""
