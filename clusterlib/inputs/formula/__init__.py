"""From the text of a formula to a matrix: `parse` divides it, and `side` evaluates each part."""
