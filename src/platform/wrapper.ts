const CATCHABLE_SIGNALS = 'HUP INT QUIT ABRT USR1 USR2 PIPE ALRM TERM XCPU XFSZ VTALRM PROF';

/**
 * The script that every command runs under, so that it can outlive the daemon.
 * Arguments: the attempt's file prefix, the boot id, the log limit in 512-byte blocks, the umask,
 * then the command. docs/journal.md describes the files.
 *
 * - `set -C` makes the claim exclusive: either this wrapper gets it, or recovery does.
 * - The receipt is reserved by the daemon and removed before the claim is, so a wrapper that wakes
 *   after its mandate has been cleared away does not start.
 * - The command's side catches signals rather than ignoring them, because `exec` resets only caught ones.
 * - The receipt is written in place, which needs no free space, and does not wait for the relay.
 * - The relay is a pipe so that `> /dev/stderr` cannot truncate the log. It drains past the limit.
 */
export const WRAPPER_SCRIPT = `
kairos_files=$1 kairos_boot=$2 kairos_blocks=$3 kairos_umask=$4
shift 4
trap '' ${CATCHABLE_SIGNALS}
read -r kairos_stat </proc/$$/stat || exit
umask 077
set -C
printf '%s %s\\n' "$kairos_boot" "$kairos_stat" >"$kairos_files.claim" || exit
set +C
[ -e "$kairos_files.receipt" ] || exit
{
  trap : ${CATCHABLE_SIGNALS}
  [ ! -e "$kairos_files.stdin" ] || exec <"$kairos_files.stdin"
  (umask "$kairos_umask"; exec "$@")
  kairos_receipt="exit $?"
  [ ! -s "$kairos_files.output" ] || kairos_receipt="$kairos_receipt output"
  printf '%s\\n' "$kairos_receipt" 1<>"$kairos_files.receipt"
} 2>&1 | {
  PATH=/usr/bin:/bin:$PATH
  (ulimit -f "$kairos_blocks"; exec cat) >>"$kairos_files.log" && exit
  printf '\\n[kairos: the rest of this log was dropped: it reached max_log_size, or the disk is full]\\n' >>"$kairos_files.log"
  exec cat >/dev/null
}
`;
