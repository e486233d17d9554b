"""Three descriptions of a fit's clusters: Moulton factors, leverage, and tests of their level."""
