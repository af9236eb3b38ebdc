"""The hadronic vacuum polarisation: QED kernels from massive photons, folded with R(s)."""
