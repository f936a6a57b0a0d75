# For a cluster that has Ray but not spray's other dependencies. Each node installs them once.
#
#   ray job submit --runtime-env jobs/runtime_env.yaml --working-dir . -- python jobs/paths.py ...
#
# The list is that of pyproject.toml, less Ray, which must stay the cluster's own.
pip:
  - click
  - numba
  - numpy
  - psutil
  - pyarrow
  - pymetis
  - rich
  - xxhash
