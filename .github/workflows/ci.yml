name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    # .ci/run installs Debian's packages, as root. The tests that need loop devices are skipped in a container.
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
