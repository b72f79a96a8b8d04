"""The stored state's format: named chunks of Arrow data, and the files that hold them."""
