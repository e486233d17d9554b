"""A user's columns: finding them, typing them, and choosing the rows that are complete."""
