"""Shares as real directories, optionally served over NFS."""
