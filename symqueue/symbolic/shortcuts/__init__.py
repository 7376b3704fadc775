"""Nodes that are never shown: quicker routes to the value of a formula that is."""
