# Load it from ~/.bashrc: source <(kairos completion bash)
_kairos() {
  local candidate
  COMPREPLY=()
  while IFS= read -r candidate; do
    COMPREPLY+=("$(printf %q "$candidate")")
  done < <(kairos complete-words -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _kairos kairos
complete -o default -W 'start stop --detach --drain --data-dir --help' kairosd
