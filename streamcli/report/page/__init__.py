"""Reports as one HTML page, which needs no script and no network.

`document` has the page around the `panels`, one for each question. A panel has `markup` for the
tables that a terminal would show, and `charts` in inline SVG, of which `periods` finds the lines.
"""
