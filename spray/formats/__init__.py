"""Private. Edge lists and id lists in; results and prepared graphs out."""
