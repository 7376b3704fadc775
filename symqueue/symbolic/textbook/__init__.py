"""The faces of a result that are shown: closed forms, series, decimals and asymptotes."""
