"""Columns, which hold the values of many records in one buffer.

Only these classes and the kernels know how a column lies in memory.
"""
