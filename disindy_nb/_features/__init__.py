"""From data to rows: the weak form and central differences, noise, blocks and devices."""
