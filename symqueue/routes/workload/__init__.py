"""The M/G/1 queue in the time domain, for service times with atoms or kinks on a lattice."""
