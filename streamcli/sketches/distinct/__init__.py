"""How many distinct keys are there?"""
