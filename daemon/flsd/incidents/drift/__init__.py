"""Where a buoy adrift is going, and what lies in its path. Notifications, pages and the API share it."""
