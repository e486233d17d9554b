"""The Anderson-Rubin test."""
