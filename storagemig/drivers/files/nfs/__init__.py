"""Exports through NFS-Ganesha."""
