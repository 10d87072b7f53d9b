"""What the user describes, as frozen data: system, controller, goal, network and settings."""
