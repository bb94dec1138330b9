"""The Python reference implementations of the kernels.

Each one documents the C kernel of the same name, replaces it where there is no compiler, and is its
oracle in the tests. kernels/buffers.py describes the buffers that they take and return.
"""
