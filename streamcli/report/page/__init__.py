"""Reports as one HTML page, which needs no script and no network.

`document` makes the frame of the page, and `panels` makes one panel for each question. A panel
takes its tables from `markup`, and its inline SVG from `charts`. `periods` turns the answer of
--per into the lines that `charts` draws.
"""
