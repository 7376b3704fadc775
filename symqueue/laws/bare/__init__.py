"""`Distribution`, the interface on which models are built, and the ways to state one."""
