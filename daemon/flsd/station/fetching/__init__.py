"""What `flsd send ... fetch` brings ashore: raw bytes, the journal, the log or a support bundle."""
