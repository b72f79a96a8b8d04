"""The linear model Y = AX + Z, for independent stable X and Z that share one alpha."""
