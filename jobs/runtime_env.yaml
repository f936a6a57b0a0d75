# For a cluster that has Ray but not spray's other dependencies. Each node installs them once.
#
#   ray job submit --runtime-env jobs/runtime_env.yaml --working-dir . -- python jobs/paths.py ...
#
# The list is that of pyproject.toml, less Ray, which must stay the cluster's own.
pip:
  - botocore>=1.36
  - click>=8.2.1
  - filelock>=3.16
  - numba>=0.62.1
  - numpy>=2.1.3
  - platformdirs>=4.3
  - psutil>=6.1.1
  - pyarrow>=21.0.0
  - pymetis>=2025.2.2; sys_platform == 'darwin' or (sys_platform == 'linux' and platform_machine == 'x86_64')
  - rich>=13.9.4
  - xxhash>=3.5.0
