# Builds the sdist, and from it a tested wheel for each platform. The settings are in pyproject.toml.
name: Wheels

on:
  pull_request:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - run: pipx run build --sdist
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist/*.tar.gz

  wheels:
    needs: sdist
    name: Wheels on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os:
          - ubuntu-24.04 # x86-64
          - ubuntu-24.04-arm # aarch64
          - macos-15-intel # x86-64
          - macos-15 # arm64
          - windows-2025 # x86-64
          - windows-11-arm # arm64
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: sdist
      - run: tar --extract --strip-components=1 --file fecg-*.tar.gz
        shell: bash
      - uses: pypa/cibuildwheel@v4.4.0
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.os }}
          path: wheelhouse/*.whl
