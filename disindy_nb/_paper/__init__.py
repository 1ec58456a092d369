"""The baselines and the experiments of Hu, Li and Lin (2025)."""
