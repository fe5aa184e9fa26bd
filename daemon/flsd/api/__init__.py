"""The calls for scripts and notebooks. Import them from `flsd` itself."""
