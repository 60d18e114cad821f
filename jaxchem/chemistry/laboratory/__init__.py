"""A model's own surface, as a flat sample in a vacuum."""
