"""What a derivation is made of, for the papers and for `derive`: sentences, equations and their checks."""
