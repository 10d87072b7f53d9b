# Log to MLflow: in ./mlruns, unless tracking.uri names another store or a server.
enabled: true
