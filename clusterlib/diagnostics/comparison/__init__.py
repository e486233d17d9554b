"""The catalogue of methods of inference, and `compare`, which runs them side by side."""
