"""Tables and plots: a formula at many points."""
