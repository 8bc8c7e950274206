from setuptools import find_packages, setup

setup(
    package_dir={"gnuradio.sdmimo": "python/sdmimo"},
    packages=[f"gnuradio.{name}" for name in find_packages("python")],
)
