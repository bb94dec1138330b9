"""Is this key in the set?"""
