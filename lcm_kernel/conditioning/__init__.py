"""The laws of the terms of a sum, given the value that the sum took."""
