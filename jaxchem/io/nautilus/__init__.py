"""The input files of Nautilus and of its fork NMGC. docs/nautilus.md says what becomes of each."""
