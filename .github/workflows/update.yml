# Extends the shared catalogues each week, and proposes the result in one pull request. The same on your computer:
# atlas update. Once, in Settings → Actions → General, allow GitHub Actions to create pull requests.
# A pull request opened with a workflow's token starts no other workflow by itself, so the review runs here.
name: Update

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions: {}

concurrency:
  group: update
  cancel-in-progress: false

jobs:
  update:
    name: Update and review
    if: github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    permissions:
      contents: read
    outputs:
      changed: ${{ steps.review.outputs.changed }}
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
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
          key: atlas-${{ github.sha }}
          restore-keys: atlas-
      - name: Update
        run: |
          mkdir -p "$RUNNER_TEMP/update"
          atlas update --publishing --min-magnitude 5.5 --summary "$RUNNER_TEMP/update/summary.md"
      - name: Review
        id: review
        run: |
          git add sheets
          if git diff --cached --quiet; then exit 0; fi
          git diff --cached --binary > "$RUNNER_TEMP/update/sheets.patch"
          atlas review --since HEAD --summary "$RUNNER_TEMP/update/summary.md" --annotate
          cat "$RUNNER_TEMP/update/summary.md" >> "$GITHUB_STEP_SUMMARY"
          echo changed=true >> "$GITHUB_OUTPUT"
      - uses: actions/upload-artifact@cf430e030ddbb5b0abf93d22962f4752f3646cd9 # v7.0.2
        with:
          name: update
          path: ${{ runner.temp }}/update
          retention-days: 14

  propose:
    name: Open or refresh the pull request
    needs: update
    if: needs.update.outputs.changed == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      contents: write # to push the branch; this job runs none of the repository's code
      pull-requests: write # to open the pull request
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - uses: actions/download-artifact@9000827ccba6bdab643e8b6fd33ac0654aef8333 # v8.0.2
        with:
          name: update
          path: ${{ runner.temp }}/update
      - name: Propose
        env:
          GH_TOKEN: ${{ github.token }}
          BOT: github-actions[bot]
        run: |
          gh auth setup-git
          open=$(gh pr list --head atlas-update --json number,isCrossRepository \
            --jq 'map(select(.isCrossRepository | not))[0].number // empty')
          if [ -n "$open" ]; then
            git fetch --depth 1 origin atlas-update
            if [ "$(git log -1 --format=%cn FETCH_HEAD)" != "$BOT" ]; then
              echo "::error::Someone has added to pull request $open, which is left as it is. Merge or close it."
              exit 1
            fi
          fi
          git apply --index --include='sheets/*' "$RUNNER_TEMP/update/sheets.patch"
          git -c user.name="$BOT" -c user.email="41898282+$BOT@users.noreply.github.com" commit -m "Update the catalogues"
          git push --force origin HEAD:refs/heads/atlas-update
          # A pull request's text holds 65,536 characters. The run's summary has all of it.
          LC_ALL=C awk '(size += length + 1) < 60000' "$RUNNER_TEMP/update/summary.md" > "$RUNNER_TEMP/body.md"
          if [ -n "$open" ]; then
            gh pr edit "$open" --body-file "$RUNNER_TEMP/body.md"
          else
            gh pr create --base main --head atlas-update --title "Update the catalogues" --body-file "$RUNNER_TEMP/body.md"
          fi
