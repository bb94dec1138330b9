"""The Python twins: each kernel's definition, its fallback, and its oracle in the tests."""
