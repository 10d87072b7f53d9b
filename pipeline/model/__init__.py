"""Systems, controllers, goals and settings as frozen data, and their readers."""
