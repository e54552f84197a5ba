description: List the files in a folder that are larger than some size
inputs:
  folder: { type: string, pattern: "^\\w[\\w-]*$" } # a name, so that a planner cannot look elsewhere
  pattern: { type: string, default: '*' }
  over_kb: { type: integer, minimum: 0, default: 1000 }
steps:
  - id: find
    idempotent: true
    env: { FOLDER: '${{ input.folder }}', PATTERN: '${{ input.pattern }}', KB: '${{ input.over_kb }}' }
    run: |
      find "$FOLDER" -type f -name "$PATTERN" -size "+${KB}k" -print0 |
        node -p 'JSON.stringify({ files: fs.readFileSync(0, "utf8").split("\0").slice(0, -1).sort() })' > "$KAIROS_OUTPUT"
