"""Opening data files as people really save them. There is no econometrics here."""
