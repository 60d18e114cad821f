"""The temperature of the gas as one more variable of a model."""
