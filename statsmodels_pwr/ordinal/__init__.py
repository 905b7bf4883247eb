"""The proportional-odds model, in the order of ``docs/ordinal.rst``."""
