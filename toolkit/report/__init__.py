"""Results for people: a page, pictures, a workbook and GeoJSON.

Everything here works from a ``Network``, so no module knows one problem from another. The public functions
are those of ``hubroute`` itself.
"""
