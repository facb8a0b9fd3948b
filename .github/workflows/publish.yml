# Builds the site from main and deploys it. Before the first push, in Settings → Pages, choose "GitHub Actions".
name: Publish

on:
  push:
    branches: [main]
  workflow_call: # from refresh.yml
  workflow_dispatch:

permissions: {}

concurrency:
  group: publish
  cancel-in-progress: false

jobs:
  build:
    name: Build the site
    if: github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    timeout-minutes: 180
    permissions:
      contents: read
      pages: read # to learn the site's address
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - uses: actions/setup-python@6d4fd22b20465ccc0f7354476588e8df7c9ca0e0 # v7.1.0
        with:
          python-version-file: .python-version
          cache: pip
          cache-dependency-path: constraints.txt
      - uses: actions/setup-node@820762786026740c76f36085b0efc47a31fe5020 # v7.0.0
        with:
          node-version-file: package.json
          package-manager-cache: false
      - name: Install
        run: |
          pip install -c constraints.txt .
          npm ci --ignore-scripts
      - name: Discard any cache or fetched snapshot that a merge brought in
        run: rm -rf .atlas-cache sheets/fetched
      # A cache is saved only under a new key, and a scheduled run has the commit of the run before.
      - uses: actions/cache@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
        with:
          path: .atlas-cache
          key: atlas-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: atlas-
      - uses: actions/cache/restore@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
        with:
          path: sheets/fetched
          key: fetched-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: fetched-
      # Where a service fails or the time runs out, a sheet keeps its last snapshot, or waits. The next run goes on.
      - name: Fetch
        run: atlas fetch --publishing
        continue-on-error: true
        timeout-minutes: 120
      - uses: actions/cache/save@55cc8345863c7cc4c66a329aec7e433d2d1c52a9 # v6.1.0
        if: hashFiles('sheets/fetched/*.csv*') != ''
        with:
          path: sheets/fetched
          key: fetched-${{ github.run_id }}-${{ github.run_attempt }}
      - id: pages
        uses: actions/configure-pages@45bfe0192ca1faeb007ade9deae92b16b8254a0d # v6.0.0
      - name: Build
        run: atlas build --language en,ru
        env:
          ATLAS_BASE_URL: ${{ steps.pages.outputs.base_url }}
          ATLAS_REPOSITORY_URL: ${{ github.server_url }}/${{ github.repository }}
      - uses: actions/upload-pages-artifact@fc324d3547104276b827a68afc52ff2a11cc49c9 # v5.0.0
        with:
          path: site

  deploy:
    name: Deploy to Pages
    needs: build
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      pages: write # to deploy; this job runs none of the repository's code
      id-token: write # to prove where the deployment comes from
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@368f82528645a54fb793d4d04e342629a3f51346 # v5.0.1
