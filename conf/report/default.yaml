# Write report.html, figures and tables.
enabled: true
