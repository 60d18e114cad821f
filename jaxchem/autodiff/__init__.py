"""The rules that tell JAX how to differentiate a solve."""
