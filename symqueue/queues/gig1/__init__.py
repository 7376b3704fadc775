"""The single-server queue with stage laws, after Bertsimas and Nakazato (1989)."""
