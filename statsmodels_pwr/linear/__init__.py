"""The layout of the rows, least squares, and contrasts of a linear model."""
