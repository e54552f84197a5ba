import { SYSTEM_PATH, type Account } from '../../platform/accounts.js';

const HELD = 'KAIROS_HELD_';

// The command owns its pipes and its output file, or `> /dev/stderr` would be refused. The output
// is reached through a descriptor because the data directory is closed to it.
const HAND_OVER = `
exec 7<>"$KAIROS_OUTPUT"
KAIROS_OUTPUT=/proc/$$/fd/7
chown "$1" /proc/$$/fd/1 /proc/$$/fd/7 || exit 126
[ ! -f /proc/$$/fd/0 ] || chown "$1" /proc/$$/fd/0`;

/**
 * Only the command drops privileges; the wrapper stays root, to write the receipt. The step's variables
 * travel under other names until then, so that a PATH or LD_PRELOAD among them never acts on root.
 */
export function asUser(
  { name, uid, gid, home }: Account,
  argv: string[],
  stepEnv: Record<string, string>,
  underWrapper: boolean,
): { argv: string[]; env: Record<string, string> } {
  const variables = Object.entries({ HOME: home, USER: name, LOGNAME: name, ...stepEnv });
  const asRoot = `kairos_path=$PATH PATH=${SYSTEM_PATH}${underWrapper ? HAND_OVER : ''}
shift
export ${HELD}PATH="\${${HELD}PATH-$kairos_path}"
exec setpriv --reuid=${uid} --regid=${gid} --init-groups -- "$@"`;
  const names = new Set([...variables.map(([variable]) => variable), 'PATH']);
  const restore = [...names].map(
    (variable) => `export ${variable}="$${HELD}${variable}"; unset ${HELD}${variable}\n`,
  );
  const asThem = ['/bin/sh', '-c', `${restore.join('')}exec "$@"`, 'kairos', ...argv];
  return {
    argv: ['/bin/sh', '-c', asRoot, 'kairos', `${uid}:${gid}`, ...asThem],
    env: {
      KAIROS_MANDATE_ID: stepEnv.KAIROS_MANDATE_ID ?? '',
      ...Object.fromEntries(variables.map(([variable, value]) => [HELD + variable, value])),
    },
  };
}
