"""What a service runs on: its clock, tasks, threads, memory settings and systemd."""
