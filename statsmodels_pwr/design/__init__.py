"""From typed columns to a design: groups, terms, strata, the grid and what is estimable."""
