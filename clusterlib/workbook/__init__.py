"""What the notebooks call to check numbers, mark exercises and draw figures."""
