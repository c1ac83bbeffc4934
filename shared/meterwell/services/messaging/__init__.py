"""Use cases for reaching the operator and customers. The types of notification are in `base/notifications.py`."""
