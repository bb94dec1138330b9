"""Packet captures, in the formats pcap and pcapng.

`reader.py` walks a capture's records, with what `sections.py` has learnt from its headers. The
fields of the packets are the typed columns of `values.py`, and `layout.py` offers them to a query.
`writer.py` puts chosen packets into a new capture.
"""
