name: CI

on:
  push:
    branches: [main]
  pull_request:

jobs:
  test:
    runs-on: ubuntu-latest
    container:
      image: python:3.12-bookworm
      options: --shm-size=1g
    timeout-minutes: 45
    env:
      UCX_TLS: self,sm,tcp # some hosted runners have network devices that MPI cannot open
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run
