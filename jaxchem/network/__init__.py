"""Species, reactions, and the models built from them."""
