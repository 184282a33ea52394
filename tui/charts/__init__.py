"""Plots as lines of text.

textual-plot takes a third of a second to redraw a screen of them, joins lines across missing
values, and tells series apart by colour alone.
"""
