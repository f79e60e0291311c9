"""The object storage daemon (OSD), and the placement groups (PGs) that it runs."""
