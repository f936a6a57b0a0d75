"""What queries share: their base classes, the finding of ids, and trees."""
