"""Contraction in an order that ignores the weights (Dibbelt, Strasser and Wagner, "Customizable contraction
hierarchies", 2016).

`dissection` orders the vertices and `pairs` finds which of them shortcuts could join. That is done once.
For each set of weights, `passes` finds the shortcuts that are needed, and `layout` makes a hierarchy of them.
"""
