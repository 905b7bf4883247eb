"""From a table and a formula to typed columns. Only this folder runs a formula's code."""
