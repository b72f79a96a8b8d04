"""Archives come in any order. Replay sorts them on disk when their own order would not do."""
