"""From equations to a proved enclosure of the Jacobian."""
