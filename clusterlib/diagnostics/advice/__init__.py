"""`diagnose`: which method to trust, chosen by size studies."""
