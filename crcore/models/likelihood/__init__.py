"""What the likelihood models across periods share: formulas, the likelihood, its fit, and the comparison of fits."""
