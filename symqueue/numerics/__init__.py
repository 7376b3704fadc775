"""Numbers in, numbers out. Every value is an Arb ball or an exact rational; nothing here imports SymPy."""
