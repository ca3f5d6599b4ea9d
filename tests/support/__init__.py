"""What tests share: problems with independent optima, processes and peers. No tests."""
