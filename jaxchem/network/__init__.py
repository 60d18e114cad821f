"""What any network is: species, reactions, and their compilation to index arrays."""
