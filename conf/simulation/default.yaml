# Test the certificate along trajectories of the closed loop.
enabled: true
