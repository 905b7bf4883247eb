"""
Warnings about clusters.

`search` tests the table's unused columns for units that the call leaves out, `labels` for labels
that join different subjects, and both do so by `nested_anova`. The columns are sampled in
``reading/unused_columns.py``. The rule that turns units into a call is in ``design/units.py``, as
a design that is refused needs it too.
"""
