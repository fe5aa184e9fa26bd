"""File transfers over MQTT: the files that commands carry to a station, and those that they return."""
