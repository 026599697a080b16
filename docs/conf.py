"""Sphinx's settings, for `make docs`."""

project = html_title = "fem-locomotion"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
default_role = "literal"
# Blocks that are only shown may leave parts out.
suppress_warnings = ["misc.highlighting_failure"]
