"""Reads inputs block by block on threads, and hands their batches to sinks in order."""
