"""Bounded looks at the steps' inner workings, for the report.

Each is made once per firing. None is a stream or a part of the state, so their form may change.
"""
