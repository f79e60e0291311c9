"""The services as separate processes, on real servers that these variables name:

STORAGEMIG_TEST_MARIADB      mysql+pymysql://USER@HOST:PORT/
STORAGEMIG_TEST_POSTGRESQL   postgresql+psycopg2://USER@HOST:PORT/postgres
STORAGEMIG_TEST_RABBITMQ     rabbit://USER:PASSWORD@HOST:PORT/VHOST

Each deployment makes its own database, exchange and queues there, and removes them.
"""
