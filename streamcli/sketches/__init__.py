"""One file an algorithm, behind the protocol in base.py. A sketch does no I/O."""
