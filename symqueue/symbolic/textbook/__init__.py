"""The faces of a result that are shown: closed forms, series, decimals, limits and asymptotes."""
