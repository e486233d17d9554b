"""What the course needs: data, simulations, checks, marks, figures, the ledger and the command."""
