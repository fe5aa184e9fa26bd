"""What shore can change aboard: the settings, the key, and a reboot."""
