#compdef kairos
# Load it from ~/.zshrc, after compinit: source <(kairos completion zsh)
_kairos() {
  local -a candidates
  candidates=(${(f)"$(kairos complete-words -- "${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#candidates )); then compadd -a candidates; else _files; fi
}
if [[ $funcstack[1] == _kairos ]]; then _kairos "$@"; else compdef _kairos kairos; fi
