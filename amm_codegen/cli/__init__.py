"""The `amm` command: it parses options, calls the library, and prints."""
