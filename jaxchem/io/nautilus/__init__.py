"""The input files of Nautilus 2.1.4. docs/nautilus.md says what becomes of each."""
