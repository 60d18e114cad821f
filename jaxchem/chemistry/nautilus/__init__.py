"""Gas-grain networks under the conventions of Nautilus 2.1.4 (Ruaud et al. 2016), in place of the paper's."""
