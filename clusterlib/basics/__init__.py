"""What every other package uses: arrays, groupings of rows, errors and names."""
