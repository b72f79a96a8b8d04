"""Linear models of any independent variables, held as products of characteristic functions."""
