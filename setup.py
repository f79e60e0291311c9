from setuptools import find_packages, setup

# setup.cfg can find packages or list them, not both, and alembic/ cannot be found.
setup(
    packages=[
        *find_packages(include=["storagemig", "storagemig.*"]),
        "storagemig_migrations",
        "storagemig_migrations.versions",
    ]
)
