"""One file a record format, and a registry. A format cuts named fields out of records."""
