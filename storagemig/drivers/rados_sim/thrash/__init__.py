"""The thrasher: random work and failures on a cluster, checked against a model."""
