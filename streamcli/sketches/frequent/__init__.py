"""Which keys are the heaviest, and how often did one occur?"""
