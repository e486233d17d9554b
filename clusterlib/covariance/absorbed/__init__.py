"""The algebra of `hat.py` for absorbed effects that reach across clusters. Start at `choose.py`."""
