"""Object pools on a real Ceph cluster."""
