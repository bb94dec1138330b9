"""What is a fair sample?"""
