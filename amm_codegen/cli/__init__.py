"""The `amm` command: the only code that knows both the compiler and the runtime."""
