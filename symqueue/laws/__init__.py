"""Laws of times and counts.

`bare` holds the mathematics that models are built from, and `operations` composes it. `law` is the public
face of any such distribution, and `families` are the laws that users name.
"""
