"""From an SBML file to the document of a system file."""
