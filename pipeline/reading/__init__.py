"""From every file format to the model, and back."""
