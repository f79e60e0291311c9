"""What the driver needs to run the simulator inside the service."""
