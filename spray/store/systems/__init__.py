"""The kinds of storage behind a `Place`. Nothing outside `store/places.py` chooses between them."""
