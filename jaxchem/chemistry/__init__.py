"""Which reactions there are: a family of processes in each file, their data, the switches, and `Model`."""
