"""How many records are there, and how are their values spread?"""
