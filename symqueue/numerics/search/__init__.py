"""Roots, zeros and crossings."""
