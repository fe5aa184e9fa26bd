"""The data that the layers exchange: records, alerts, messages, status and journal entries."""
