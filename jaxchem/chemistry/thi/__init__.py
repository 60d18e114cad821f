"""The chemistry of Thi et al., "Warm dust surface chemistry: H2 and HD formation": grains and PAHs."""
