"""The steps that follow from a law itself, whatever model it came from."""
