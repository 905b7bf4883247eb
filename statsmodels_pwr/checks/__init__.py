"""Warnings, and the tests of assumptions."""
