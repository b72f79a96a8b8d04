"""`lcmflow run --listen`: exports arrive by UDP, and are read back from a spool on disk."""
