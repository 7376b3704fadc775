"""The argument with which each kind of model begins."""
