"""What every other package uses: arrays, groupings of rows, errors, names and displays."""
