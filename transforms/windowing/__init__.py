"""From flow records to counts per host, edge and bin."""
