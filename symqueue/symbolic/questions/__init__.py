"""Questions about formulas: whether two are equal, and where one meets a target."""
