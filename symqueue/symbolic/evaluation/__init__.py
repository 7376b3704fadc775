"""Digits under the accuracy promise."""
