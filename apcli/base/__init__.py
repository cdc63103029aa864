"""What every other part may use: errors, array types, progress, limits, settings and kernels."""
