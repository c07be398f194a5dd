"""The one reader of tables, for every problem: the types of an instance's fields say what to look for.

A file or data frame first becomes a ``Grid`` of cells (``sources``). ``rows`` finds records in a grid, and
``matrices`` finds values between nodes. ``assembly`` puts them in the place of an instance's fields.
"""
