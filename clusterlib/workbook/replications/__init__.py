"""The computations behind the ledger. None of them sees a printed result."""
