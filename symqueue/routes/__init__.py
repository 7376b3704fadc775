"""The rows of the table of methods for the measures of a model. Importing a module adds its rows."""

from symqueue.routes import chains, infinite, mg1  # noqa: F401
