# Builds and tries the binary and the wheel on each system. A tag such as v0.2.0 also makes a draft release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The containers have glibc 2.28, so what they build also runs on older clusters.
          - {system: linux-x86_64, runner: ubuntu-24.04, container: quay.io/pypa/manylinux_2_28_x86_64}
          - {system: linux-arm64, runner: ubuntu-24.04-arm, container: quay.io/pypa/manylinux_2_28_aarch64}
          - {system: macos-arm64, runner: macos-15}
          - {system: windows-x86_64, runner: windows-2025, suffix: .exe}
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.runner }}
    container: ${{ matrix.container }}
    timeout-minutes: 90
    env:
      BINARY: target/release/fermfit${{ matrix.suffix }}
      PACKAGE: fermfit-${{ matrix.system }}
    steps:
      - uses: actions/checkout@v5
      - uses: dtolnay/rust-toolchain@1.95.0
      - if: ${{ !matrix.container }}
        uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - if: matrix.container
        run: echo /opt/python/cp311-cp311/bin >> "$GITHUB_PATH"

      - name: Match the tag with the version
        if: github.ref_type == 'tag'
        run: test "$GITHUB_REF_NAME" = "v$(cargo pkgid --package fermfit | sed 's/.*[#@]//')"
      - name: Build the binary
        run: |
          cargo build --release --locked
          mkdir dist "$PACKAGE"
          cp "$BINARY" README.md CHANGELOG.md LICENSE "$PACKAGE"
          if [[ $RUNNER_OS == Windows ]]; then
            python -m zipfile --create "dist/$PACKAGE.zip" "$PACKAGE"
          else
            tar -czf "dist/$PACKAGE.tar.gz" "$PACKAGE"
          fi
      - name: Build the wheel
        run: |
          python -m pip install maturin==1.16.0
          maturin build --release --out dist
          python -m pip install --prefer-binary dist/*.whl
      - name: Try both on one fit and on many runs
        run: |
          binary=$PWD/$BINARY
          for starter in fed-batch plate; do
            cd "$(mktemp -d)"
            fermfit init "$starter"
            "$binary" run pipeline.yaml
            python -c "import fermfit; assert fermfit.run('pipeline.yaml').tables"
          done

      - uses: actions/upload-artifact@v5
        with:
          name: ${{ matrix.system }}
          path: dist
          if-no-files-found: error

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v6
        with:
          path: dist
          merge-multiple: true
      - env:
          GH_TOKEN: ${{ github.token }}
        run: |
          (cd dist && sha256sum -- *) > SHA256SUMS
          awk -v version="${GITHUB_REF_NAME#v}" '/^## / { on = $2 == version; next } on' CHANGELOG.md > notes.md
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --notes-file notes.md dist/* SHA256SUMS
