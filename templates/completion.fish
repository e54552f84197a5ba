# Install it: kairos completion fish > ~/.config/fish/completions/kairos.fish
function __kairos_candidates
    set -l current (commandline -ct)
    kairos complete-words -- (commandline -opc)[2..-1] "$current" 2>/dev/null
    or __fish_complete_path "$current"
end
complete -c kairos -f -a '(__kairos_candidates)'
complete -c kairosd -f -a 'start stop' -l detach -l drain -l data-dir
