"""A model of the whole space, and the search for its most promising point. It knows no lane.

A point is a row of places in the unit cube. On an unordered axis, a place is only a label.
"""
