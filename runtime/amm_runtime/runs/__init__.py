"""Keeps runs on disk. docs/runs.md describes the format."""
