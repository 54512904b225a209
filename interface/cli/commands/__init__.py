"""One subcommand a file: the function with the file's name."""
