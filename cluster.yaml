# A Ray cluster on AWS, for Ray 2.61 or newer: a head, and up to 8 spot workers that come and go with
# demand. This file passes Ray's validator. It has not been launched.
#
# Once an account, make the nodes' roles. Ray's default role would give the workers no access to S3.
# Narrow the S3 policy to your buckets if you can.
#
#   for role in spray-head spray-worker; do
#     aws iam create-role --role-name $role --assume-role-policy-document '{"Version": "2012-10-17", "Statement":
#       [{"Effect": "Allow", "Principal": {"Service": "ec2.amazonaws.com"}, "Action": "sts:AssumeRole"}]}'
#     aws iam attach-role-policy --role-name $role --policy-arn arn:aws:iam::aws:policy/AmazonS3FullAccess
#     aws iam create-instance-profile --instance-profile-name $role
#     aws iam add-role-to-instance-profile --instance-profile-name $role --role-name $role
#   done
#   aws iam attach-role-policy --role-name spray-head --policy-arn arn:aws:iam::aws:policy/AmazonEC2FullAccess
#   aws iam put-role-policy --role-name spray-head --policy-name launch-workers --policy-document '{"Version":
#     "2012-10-17", "Statement": [
#     {"Effect": "Allow", "Action": "iam:PassRole", "Resource": "arn:aws:iam::*:role/spray-worker"},
#     {"Effect": "Allow", "Action": "ssm:GetParameters", "Resource": "arn:aws:ssm:*::parameter/aws/service/*"}]}'
#
# Then, from the root of this checkout, with boto3 installed:
#
#   ray up cluster.yaml
#   ray dashboard cluster.yaml    # in a terminal of its own: an SSH tunnel to the job server
#   ray job submit --address http://127.0.0.1:8265 --working-dir . -- python jobs/paths.py \
#     s3://BUCKET/edges.parquet --sources random:100000 --out s3://BUCKET/trees --workers 64
#   ray down cluster.yaml

cluster_name: spray
max_workers: 8
upscaling_speed: 8
idle_timeout_minutes: 5

# `ray up` sends this machine's token (~/.ray/auth_token, made if there is none) to the head, and the
# head sends it to each worker. `ray job submit` presents the same token.
auth_mode: token

# With no rules of our own, Ray's security group admits SSH, and traffic among the nodes.
provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {}
    node_config:
      InstanceType: m6i.xlarge
      IamInstanceProfile: { Name: spray-head }
      # Ubuntu 24.04, with Python 3.12, in any region. The Python of Ray's default image is too old.
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 200, VolumeType: gp3 }
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: m6i.2xlarge
      InstanceMarketOptions: { MarketType: spot }
      IamInstanceProfile: { Name: spray-worker }
      ImageId: *image
      BlockDeviceMappings: *disk

# Only what an installation needs, so that no data that lies in the checkout is copied to every node.
file_mounts:
  ~/checkout/pyproject.toml: pyproject.toml
  ~/checkout/README.md: README.md
  ~/checkout/spray: spray
  ~/checkout/jobs: jobs
rsync_exclude:
  - "**/__pycache__"

setup_commands:
  - cloud-init status --wait > /dev/null || true
  - sudo apt-get update -q && sudo apt-get install -qy -o DPkg::Lock::Timeout=600 python3-venv
  - test -x ~/venv/bin/pip || python3 -m venv ~/venv
  - grep -q venv/bin/activate ~/.bashrc || echo 'source ~/venv/bin/activate' >> ~/.bashrc
  # A worker that starts next week must get the head's Ray.
  - ~/venv/bin/pip install --quiet "ray[default]==2.61.0" ~/checkout
  # Otherwise each new node's first batches wait for the compiler.
  - ~/venv/bin/spray compile
head_setup_commands:
  - ~/venv/bin/pip install --quiet boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
