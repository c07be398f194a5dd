"""Sphinx builds the manual as a site: ``make docs``."""

project = "hubroute"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "hubroute"
html_show_copyright = html_show_sourcelink = False
myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_default_options = {"exclude-members": "model_config, model_post_init"}
# The diagrams and tables that GitHub draws are plain text here.
suppress_warnings = ["misc.highlighting_failure"]
