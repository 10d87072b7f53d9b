"""Terminal output, figures, the report page and MLflow."""
