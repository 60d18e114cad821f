"""Which reactions there are, and how fast they go. `model.py` says what a model holds, and who builds one."""
