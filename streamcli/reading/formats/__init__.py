"""One file a record format. detect.py chooses among them."""
