"""The kernel: files, metadata, processes, events, locks and sockets."""
