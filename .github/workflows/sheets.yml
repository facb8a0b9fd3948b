# Checks and builds the sheets that a pull request changes. The same on your computer: atlas review
# A fork's code runs here with a token that can only read, and with no secrets. Nothing is fetched.
name: Sheets

on:
  pull_request:

permissions: {}

concurrency:
  group: sheets-${{ github.ref }}
  cancel-in-progress: true

jobs:
  review:
    name: Review the changed sheets
    runs-on: ubuntu-latest
    timeout-minutes: 20
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          fetch-depth: 2 # the pull request's merge commit, and the base that is its first parent
          persist-credentials: false
      - uses: actions/setup-python@6d4fd22b20465ccc0f7354476588e8df7c9ca0e0 # v7.1.0
        with:
          python-version-file: .python-version
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install
        run: pip install -c constraints.txt .
      - uses: actions/cache/restore@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
        with:
          path: .atlas-cache
          key: atlas-${{ github.event.pull_request.base.sha }}
          restore-keys: atlas-
      - name: Review
        run: atlas review --since HEAD^1 --out "$RUNNER_TEMP/preview" --summary "$GITHUB_STEP_SUMMARY" --annotate
      - uses: actions/upload-artifact@cf430e030ddbb5b0abf93d22962f4752f3646cd9 # v7.0.2
        with:
          name: preview
          path: ${{ runner.temp }}/preview
          if-no-files-found: ignore
          retention-days: 14
