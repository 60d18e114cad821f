"""Running arrays of cells on this machine: lanes, devices, compiled code and retries. It knows no chemistry."""
