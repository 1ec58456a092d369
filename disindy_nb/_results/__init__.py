"""What a discovery returns, and how it is saved."""
