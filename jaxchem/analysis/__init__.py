"""What users ask of a model: abundances, formation rates, sensitivities and fits."""
