"""Small tools that every package uses: errors, files, limits, seeds and compilation."""
