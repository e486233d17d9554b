# Publishes the site and the slides. It has not been tried on GitHub.
# Choose "GitHub Actions" as the source under Settings > Pages, and start it from the Actions tab.
# It also replaces the branch colab-notebooks, from which Colab opens the notebooks.
name: Pages

on: workflow_dispatch

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make site REPOSITORY="$GITHUB_REPOSITORY"
      - uses: actions/upload-artifact@v7
        with:
          name: colab
          path: build/colab
      - uses: actions/upload-pages-artifact@v5
        with:
          path: build/site
  colab:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: colab
      - env:
          GH_TOKEN: ${{ github.token }}
        run: |
          gh auth setup-git
          git init --quiet
          git add .
          git -c user.name="$GITHUB_ACTOR" -c user.email= commit --quiet -m "Notebooks for Colab"
          git push --force "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" HEAD:refs/heads/colab-notebooks
  deploy:
    needs: [build, colab]
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment: github-pages
    steps:
      - uses: actions/deploy-pages@v5
