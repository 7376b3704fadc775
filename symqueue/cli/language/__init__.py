"""The expression language of the command line: Python's syntax, read by a whitelist and never run."""
