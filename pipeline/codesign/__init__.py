"""Starting cones, update steps and the search loop."""
