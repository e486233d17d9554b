"""From what a user gives us (files, columns and a formula) to the arrays of a `Design`."""
