name: wheels
on:
  workflow_dispatch:
  pull_request:
    paths: [setup.py, pyproject.toml, "src/lassorace/fitting/**", "tests/kernels/**", .github/workflows/wheels.yml]
  push:
    tags: ["v*"]
permissions:
  contents: read
jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, windows-2025]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install "cibuildwheel~=3.2"
      - name: Build, and fit with only numpy, scipy and scikit-learn
        env:
          CIBW_BUILD: "cp311-manylinux* cp311-macosx* cp311-win*"
          CIBW_ARCHS: native
          CIBW_BUILD_VERBOSITY: "1"
          # The kernels need only the system's own library, so there is nothing to add.
          CIBW_REPAIR_WHEEL_COMMAND_MACOS: ""
        run: |
          python -m cibuildwheel --output-dir dist
          python -m pip install numpy scipy scikit-learn
          python -m pip install --no-deps dist/*.whl
          python -I tests/kernels/fit_everything.py
          LASSORACE_KERNELS=baseline python -I tests/kernels/fit_everything.py
      - uses: actions/setup-python@v7
        with:
          python-version: "3.14"
      - name: Test the same wheel under the newest Python, with all that it depends on
        run: |
          python -m pip install dist/*.whl hypothesis pytest
          python -m pytest -q tests/kernels/test_builds.py tests/kernels/test_calls.py tests/estimator/test_checks.py
          lassorace list
      - name: Race
        if: runner.os != 'Windows'
        run: lassorace run -d diabetes -r 0.1
      - name: See that a race points to WSL
        if: runner.os == 'Windows'
        run: (lassorace run 2>&1 || true) | grep WSL
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.runner }}
          path: dist/*.whl
