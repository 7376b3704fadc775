"""One module or small package for each model. They build expressions and compute no numbers."""
