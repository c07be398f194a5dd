"""The one reader of tables, for every problem: the types of an instance's fields say what to look for.

``formats`` turns a file or data frame into a ``Grid`` of cells. ``headers`` finds each field's column,
``records`` and ``matrices`` read the values, and ``units`` converts them. ``reader`` does so for one field,
and ``assembly`` for an instance. A guess that could change the answer is an error that names a setting.
"""
