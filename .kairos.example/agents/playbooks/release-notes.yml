description: Write the release notes for a version, and file them
keywords: [changelog, announce]
inputs:
  version: { type: string, pattern: "^\\d+\\.\\d+\\.\\d+$" }
steps:
  - id: draft
    tool: agent
    args:
      instructions: Say in one paragraph what changed in ${{ input.version }}.
      schema: { type: object, required: [text], properties: { text: { type: string, minLength: 10 } } }
  - id: file
    depends_on: [draft]
    tool: file
    args: { path: 'notes/${{ input.version }}.md', content: "${{ steps.draft.output.text }}\n" }
