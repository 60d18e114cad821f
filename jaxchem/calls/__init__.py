"""The arguments of a call: which inputs can vary, and how the checked arguments are laid out for JAX."""
