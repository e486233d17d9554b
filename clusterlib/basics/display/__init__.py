"""Text, tables and figures: how results look, and nothing about how they are computed."""
